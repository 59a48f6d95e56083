package builder

import (
	"errors"
	"strings"

	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/pages"
	"twpc/cgi/gate"
	"twpc/cgi/internal/flight"
	"twpc/cgi/render"
)

// share is for a URL whose parameters keep it from being stored. The first to ask gets the wiki's
// own reply. Those who come while that is made share one anonymous render, if it proves fit for it.
func (v *visit) share(o outcome) outcome {
	// No stored copy stands for this URL.
	v.target, v.queue = nil, gate.Other
	if v.asked == nil || v.who.Known() || v.request.ClaimsIdentity() || v.embedded || v.isRefusedAnyway() {
		return toWiki(o.reason)
	}
	path := v.store.Pages.LockPath(v.asked.Key)
	if !flight.Exists(path+flightEnding) && !errors.Is(v.held.takeLone(path+loneEnding), lock.ErrBusy) {
		return toWiki(o.reason)
	}
	p, waited := v.together(path+flightEnding, v.renderAsked)
	switch {
	case p.Refusal == render.Busy, p.Refusal == render.TimedOut:
		return unanswered(p.Refusal)
	case p.Refusal != "":
		return toWiki(o.reason)
	case waited:
		return v.sendPassing(p, collapsed, o.reason)
	}
	return v.sendPassing(p, unstored, o.reason)
}

// These follow the name of a page's lock. The first is held during the first comer's own render.
const (
	loneEnding   = "-lone"
	flightEnding = "-flight"
)

// isRefusedAnyway reports whether the page without parameters has proved unfit to share.
func (v *visit) isRefusedAnyway() bool {
	plain := newTarget(v.store.Topics, v.page, v.asked.origin, v.asked.language, "")
	f, found := fresh(v.store, plain.Key, layout.Gzip)
	return plain.Missing || found && f.Ending == pages.Uncacheable
}

func (v *visit) renderAsked() passing {
	if !v.takeSlot() {
		return passing{Refusal: render.Busy}
	}
	v.askedWiki = true
	return v.renderer.renderWhole(v.asked)
}

func (r renderer) renderWhole(t *target) passing {
	b, _ := r.produce(nil, func() (*pages.Build, error) {
		result, err := r.run(t, r.buildJob(t, wholeMode))
		if err != nil {
			return nil, err
		}
		// A URL that does something must do it for each visitor.
		if r.applySettings(t, &result); result.refusal == "" && result.report.Has("wrote") {
			result.refusal = render.NotStored
		}
		if result.refusal == "" {
			return passingBuild(t, plainEntry(r.store.Config, t, result.Reply, r.store.Now(), 0), pages.Unstored), nil
		}
		b := r.refusal(t, result.refusal, "", nil)
		b.Use = pages.Unstored
		return b, nil
	})
	return newPassing(b)
}

// isPersonal recognises the wikis' parameters that say who is asking, or that act on the visitor's session or the wiki.
func isPersonal(name string) bool {
	name = strings.ToLower(name)
	switch name {
	case "username", "password", "logout", "sudo", "validation_key", "crypttoken", "release_lock", "createifnotexist", "language", "stickskin":
		return true
	}
	return strings.HasSuffix(name, "sid") || strings.HasSuffix(name, "_redirect_cache") || strings.HasPrefix(name, "twpc_") || strings.ContainsAny(name, "%+")
}
