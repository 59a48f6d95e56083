package builder

import (
	"time"

	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cgi/gate"
	"twpc/cgi/internal/backend"
	"twpc/cgi/internal/background"
	"twpc/cgi/internal/flight"
	"twpc/cgi/render"
)

// The flights of renders that are not stored are named as the page's is, with these endings.
const (
	areasFlight  = "-areas"
	firstFlight  = "-first"
	sharedFlight = "-shared"
)

// staleAfter is how long a guest waits for a slot if the areas have been rendered before.
const staleAfter = time.Second

func (v *visit) fillAreas(o outcome) outcome {
	result, _ := v.collapse(v.backend.Pages.LockPath(v.target.Key)+areasFlight, func() backend.SharedRender {
		if !v.ticket.EnterWithin(staleAfter) && (v.hasLastGood() || !v.ticket.Enter()) {
			return backend.SharedRender{Refusal: render.Busy}
		}
		v.askedWiki = true
		return v.backend.FillAreas(v.target, &o.Found)
	})
	return v.useShared(result, outcome{source: o.source, reason: render.DirtyAreas}, result.Refusal)
}

// share is for a URL whose parameters keep it from being stored. The first to ask gets the wiki's
// own reply. Those who come while that is made share one anonymous render, if it proves fit for sharing.
func (v *visit) share(o outcome) outcome {
	// No stored copy stands for this URL.
	v.target, v.ticket.Queue = nil, gate.Other
	if v.exact == nil || v.who.Known() || v.class.Visitor.ClaimsIdentity || v.client.embedded || isUnshareable(v.backend, v.exact) {
		return toWiki(o.reason)
	}
	path := v.backend.Pages.LockPath(v.exact.Key)
	if !flight.Exists(path + sharedFlight) {
		var err error
		if v.locks.first, err = flight.Join(path + firstFlight); err != nil || v.locks.first.Leads {
			return toWiki(o.reason)
		}
	}
	result, waited := v.collapse(path+sharedFlight, func() backend.SharedRender {
		if !v.ticket.Enter() {
			return backend.SharedRender{Refusal: render.Busy}
		}
		v.askedWiki = true
		return v.backend.RenderWhole(v.exact)
	})
	if o.source = unstored; waited {
		o.source = collapsed
	}
	return v.useShared(result, o, o.reason)
}

// isUnshareable reports whether the page without parameters has proved unfit to share.
func isUnshareable(b backend.Backend, exact *backend.Target) bool {
	plain := b.Target(exact.Page, exact.Origin, exact.Language, "")
	f, found := b.Fresh(plain.Key, layout.Gzip)
	return plain.Missing || found && f.Ending == pages.Uncacheable
}

// collapse returns the result of work, or of the same work by another request. It reports which.
func (v *visit) collapse(path string, work func() backend.SharedRender) (result backend.SharedRender, waited bool) {
	// Nobody who is more than a guest waits behind a guest.
	for try := 0; try < maxWaits && !v.who.Known(); try++ {
		f, err := flight.Join(path)
		if err != nil {
			break
		}
		defer f.Leave()
		if f.Leads {
			if result = work(); f.Land(result.Encode(), result.Refusal != render.Busy) {
				v.backend.Tasks.Start(layout.Builder, background.SweepFlag)
			}
			return result, false
		}
		if !v.follow(f) {
			return backend.SharedRender{Refusal: render.Busy}, true
		}
		if result, usable := v.backend.Decode(string(f.Result())); usable {
			return result, true
		}
		f.Discard()
		f.Leave()
	}
	return work(), false
}

// useShared delivers the render with the outcome given. If the render is unfit to share, the wiki answers, for the reason given.
func (v *visit) useShared(result backend.SharedRender, o outcome, ifUnfit render.Reason) outcome {
	switch result.Refusal {
	case "":
		// The browser's validators are for some other reply.
		v.request.IfNoneMatch, v.request.IfModifiedSince = "", ""
		o.next, o.Found = deliver, result.LookUp(v.client.codings()...)
		return o
	case render.Busy, render.TimedOut:
		return unanswered(result.Refusal)
	}
	return toWiki(ifUnfit)
}
