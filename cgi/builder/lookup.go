package builder

import (
	"time"

	"twpc/cache/pages"
	"twpc/cgi/gate"
	"twpc/cgi/internal/flight"
	"twpc/cgi/render"
)

// maxWaits is how many renders a visitor waits for in vain before going to the wiki.
const maxWaits = 3

func (v *visit) lookUp(outcome) outcome {
	t, stored := v.target, v.backend.Pages
	if o, found := v.findFresh(); found {
		return o
	}
	if t.Query != "" && !t.Missing && !stored.HasRoomFor(t.Key) {
		return toShare(render.TooManyVariants)
	}
	var err error
	if v.locks.page, err = flight.Join(stored.LockPath(t.Key)); err != nil {
		return toWiki(render.NotStored)
	}
	if v.locks.page.Leads {
		return outcome{next: build}
	}
	if f, found := stored.LookUp(t.Key, v.client.codings()...); found && f.Entry.Expired(stored.Disk.Now().Unix()) && !v.who.Author {
		return outcome{next: deliver, source: stale, reason: render.Rebuilding, Found: f}
	}
	// The flight's leader may be a guest who waits at the gate, and no known user waits behind a guest.
	if v.who.Known() || v.waits == maxWaits {
		return toWiki(render.NotStored)
	}
	return outcome{next: wait}
}

func (v *visit) findFresh() (outcome, bool) {
	f, found := v.backend.Fresh(v.target.Key, v.client.codings()...)
	o := outcome{source: hit, Found: f, shareable: !v.target.Missing}
	if v.waits > 0 {
		o.source = collapsed
	}
	if found {
		o = v.use(o)
	}
	return o, found
}

// use chooses the next step for what was found: a page, a page with dirty areas, or a marker.
func (v *visit) use(o outcome) outcome {
	o.next = deliver
	if o.Ending == pages.Dynamic {
		o.next = fillAreas
	}
	if o.Ending != pages.Uncacheable {
		return o
	}
	reason, _ := render.ReadMarker(o.Entry.Body)
	switch {
	case reason.IsFailure() && v.hasLastGood():
		return unanswered(reason)
	case reason == render.DirtyParams:
		return toShare(reason)
	}
	return toWiki(reason)
}

func (v *visit) wait(outcome) outcome {
	if v.waits++; v.follow(v.locks.page) {
		return outcome{next: lookUp}
	}
	return unanswered(render.Busy)
}

// follow reports whether someone else's flight ends while the visitor can be kept waiting.
func (v *visit) follow(f *flight.Flight) bool {
	v.locks.keepFor(wait)
	job := v.backend.Defaults
	return f.WaitUnlessStalled(stalledAfter) || v.ticket.WaitInPlace(func() bool {
		return f.Wait(time.Until(job.Deadline)) || !v.hasLastGood() && f.Wait(gate.Patience+job.Timeout)
	})
}
