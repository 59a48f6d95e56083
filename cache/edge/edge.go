// Package edge empties the outboxes: it purges edge caches, and runs pc-hook.
package edge

import (
	"errors"
	"io/fs"
	"slices"
	"sync"
	"time"

	"twpc/cache/edge/outbox"
	"twpc/cache/journal"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/wiki"
)

const (
	lookEvery = 50 * time.Millisecond
	// persistFor is the time between runs of cron, which then starts another delivery.
	persistFor = 3 * time.Minute
)

// Courier empties the outboxes.
type Courier struct {
	Outbox *outbox.Outbox
	Log    *journal.Log
	Topics wiki.Tree
}

// Deliver works until every outbox is empty, or until its listener has refused for some minutes.
func (c Courier) Deliver() {
	var all sync.WaitGroup
	for _, listener := range c.Outbox.Listeners() {
		if listener == layout.Hook {
			all.Go(c.RunHook)
		} else {
			all.Go(func() { c.drain(listener, func() bool { return c.purgeUntilDone(listener) }) })
		}
	}
	all.Wait()
}

// drain runs work unless another process is at it. It looks again after letting
// go, for a purge whose own delivery found the lock taken.
func (c Courier) drain(listener string, work func() (finished bool)) {
	for len(c.Outbox.Backlog(listener)) > 0 {
		held, err := lock.Try(c.Outbox.LockPath(listener))
		if err != nil {
			return
		}
		finished := work()
		held.Release()
		if !finished {
			return
		}
	}
}

// progress is how far a purge has got. A restart forgets it, and only repeats some purges.
type progress struct {
	sent int
	next time.Time
}

func (c Courier) purgeUntilDone(edge string) bool {
	pace, progresses := paceOf(edge), map[string]progress{}
	var failingSince time.Time
	var pause time.Duration
	for {
		purges, err := c.Outbox.Purges(edge)
		if err != nil || len(purges) == 0 {
			return err == nil
		}
		due := slices.DeleteFunc(purges, func(n outbox.Purge) bool { return time.Now().Before(progresses[n.Name].next) })
		if len(due) == 0 {
			time.Sleep(lookEvery)
			continue
		}
		if err := purge(edge, tagsOf(due)); err != nil {
			if failingSince.IsZero() {
				failingSince = time.Now()
				c.Log.Warn("an edge did not accept a purge, which will be tried again: %v", err)
			}
			// An account that may not read the token must not hold the lock against one that may.
			_, isAboutFile := errors.AsType[*fs.PathError](err)
			if isAboutFile && errors.Is(err, fs.ErrPermission) || time.Since(failingSince) > persistFor {
				return false
			}
			pause = pace.afterFailure(pause, err)
			time.Sleep(pause)
			continue
		}
		failingSince, pause = time.Time{}, 0
		for _, n := range due {
			if sent := progresses[n.Name].sent; sent < len(pace.repeats) {
				progresses[n.Name] = progress{sent + 1, time.Now().Add(pace.repeats[sent])}
			} else if c.Outbox.Delivered(edge, n.Name) != nil {
				return false
			}
		}
		time.Sleep(pace.gap)
	}
}

// tagsOf returns the surrogate keys that the purges call for.
func tagsOf(purges []outbox.Purge) (tags []string) {
	for _, n := range purges {
		if n.Everything {
			return []string{outbox.SiteTag}
		}
		for _, page := range n.Pages {
			tags = append(tags, outbox.Tag(page))
		}
	}
	slices.Sort(tags)
	return slices.Compact(tags)
}
