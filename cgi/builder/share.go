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
	_, ending, found := fresh(v.store, plain.Key, layout.Gzip)
	return plain.Missing || found && ending == pages.Uncacheable
}

func (v *visit) renderAsked() passing {
	if !v.takeSlot() {
		return passing{Refusal: render.Busy}
	}
	began, errVersion := v.store.Pages.Version()
	v.askedWiki = true
	output, err := v.renderer.buildJob(v.asked, wholeMode).Run()
	result := judge(v.asked, output, err)
	v.renderer.applySettings(v.asked, &result)
	switch {
	case result.refusal != "":
		return passing{Refusal: result.refusal}
	case errVersion != nil, result.report.Has("wrote"): // a URL that does something must do it for each visitor
		return passing{Refusal: render.NotStored}
	}
	return newPassing(plainEntry(v.store.Config, v.asked, result.Reply, v.store.Now(), 0), began.LastDrop)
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
