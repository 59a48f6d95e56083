package builder

import (
	"errors"
	"time"

	"twpc/cache/layout"
	"twpc/cache/lock"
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
	path := stored.LockPath(t.Key)
	// One request waits for an expired page to be built again. The others are sent it as it is.
	if f, found := stored.LookUp(t.Key, v.client.codings()...); found && f.Entry.Expired(stored.Disk.Now().Unix()) && !v.who.Author {
		v.locks.page = flight.Follow(path)
		if v.locks.revalidation, _ = flight.Join(path + revalidationFlight); v.locks.page != nil || v.locks.revalidation != nil && !v.locks.revalidation.Leads {
			return outcome{next: deliver, source: stale, reason: render.Rebuilding, Found: f}
		}
	}
	var err error
	v.locks.page, err = v.join(path, gate.MaxWait, func() bool {
		_, found := v.backend.Fresh(t.Key, layout.Identity)
		return found
	})
	switch {
	case errors.Is(err, lock.ErrBusy):
		return unanswered(render.Busy)
	case err == nil && v.locks.page.Leads:
		return outcome{next: build}
	case v.waits == maxWaits:
	case errors.Is(err, gate.ErrNotNeeded):
		v.waits++
		return outcome{next: lookUp}
	case err == nil && !v.who.Known() && !v.ticket.SkipsGate:
		return outcome{next: wait}
	}
	return toWiki(render.NotStored)
}

// join returns a flight that is under way, or else waits for a slot and begins one. So a leader is always at
// work, and nobody inherits its turn at the gate. The error is gate.ErrNotNeeded if isDone ends the wait.
func (v *visit) join(path string, limit time.Duration, isDone func() bool) (f *flight.Flight, err error) {
	isUnderWay := func() bool {
		f = flight.Follow(path)
		return f != nil
	}
	if !isUnderWay() {
		err = v.ticket.Enter(limit, func() bool { return isUnderWay() || isDone != nil && isDone() })
	}
	switch {
	case f != nil:
		return f, nil
	case err != nil:
		return nil, err
	}
	return flight.Join(path)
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
	if f.WaitUnlessStalled(stalledAfter) {
		return true
	}
	limit := v.backend.Defaults.Timeout
	if v.hasLastGood() {
		limit = time.Until(v.backend.Defaults.Deadline)
	}
	return v.ticket.Follow(limit, func() bool { return f.Wait(time.Millisecond) })
}
