package builder

import (
	"errors"
	"os"
	"time"

	"twpc/cache/lock"
	"twpc/cache/pages"
	"twpc/cgi/render"
)

// maxWaits is how many renders a reader waits for in vain before going to the wiki.
const maxWaits = 3

func (v *visit) lookUp(outcome) outcome {
	t, stored := v.target, v.store.Pages
	if o, found := v.findFresh(); found {
		return o
	}
	if t.query != "" && !t.Missing && !stored.HasRoomFor(t.Key) {
		return toShare(render.TooManyVariants)
	}
	switch err := v.held.takePage(stored.LockPath(t.Key)); {
	case err == nil:
		return outcome{next: build}
	case !errors.Is(err, lock.ErrBusy):
		return toWiki(render.NotStored)
	}
	if f, found := stored.LookUp(t.Key, v.codings()...); found && f.Entry.Expired(v.store.Now().Unix()) && !v.who.Author {
		return outcome{next: deliver, source: stale, reason: render.Rebuilding, Found: f}
	}
	// The builder may be a guest in the queue, and no known user waits behind one.
	if v.who.Known() || v.waits == maxWaits {
		return toWiki(render.NotStored)
	}
	return outcome{next: wait}
}

func (v *visit) codings() []string {
	codings := v.request.Endings()
	return codings[:]
}

func (v *visit) findFresh() (outcome, bool) {
	f, found := fresh(v.store, v.target.Key, v.codings()...)
	o := outcome{source: hit, Found: f, shareable: !v.target.Missing}
	if v.waits > 0 {
		o.source = collapsed
	}
	if found {
		o = v.use(o)
	}
	return o, found
}

// use chooses the step for any kind of entry.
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

// wait blocks until the page's render ends, if the visitor can be kept waiting.
func (v *visit) wait(outcome) outcome {
	v.waits++
	path := v.store.Pages.LockPath(v.target.Key)
	endsWithin := func(limit time.Duration) bool {
		shared, err := lock.WaitShared(path, limit)
		shared.Release()
		return !errors.Is(err, lock.ErrBusy)
	}
	// The lock's time is that of the render's start, or of its last sign of work.
	for last := (time.Time{}); ; {
		info, err := os.Stat(path)
		if err == nil && info.ModTime().Equal(last) {
			break
		}
		if err != nil || endsWithin(min(slowAfter, slowAfter-time.Since(info.ModTime()))) {
			return outcome{next: lookUp}
		}
		last = info.ModTime()
	}
	if v.waitInPlace(endsWithin) {
		return outcome{next: lookUp}
	}
	return unanswered(render.Busy)
}
