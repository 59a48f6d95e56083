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
	pollInterval = 50 * time.Millisecond
	// retryFor is how long a failing edge is tried. After that time cron runs the cleaner, which starts another delivery.
	retryFor = 3 * time.Minute
)

// Courier sends the purges in each outbox to its edge, or to pc-hook.
type Courier struct {
	Outbox *outbox.Outbox
	Log    *journal.Log
	Topics wiki.Tree
}

// Deliver returns when every outbox is empty, or its edge has refused purges for some minutes.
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

// drain runs work under the outbox's lock, unless another process holds that. After releasing the
// lock it looks again, since a purge may have been queued whose own delivery found the lock taken.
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

// progress counts how often a purge has been sent, and says when it is sent next. Losing it only repeats some purges.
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
			time.Sleep(pollInterval)
			continue
		}
		if err := purge(edge, tagsOf(due)); err != nil {
			if failingSince.IsZero() {
				failingSince = time.Now()
				c.Log.Warn("an edge did not accept a purge, which will be tried again: %v", err)
			}
			// A user who cannot read the token gives up at once, and so frees the lock for one who can.
			_, isAboutFile := errors.AsType[*fs.PathError](err)
			if isAboutFile && errors.Is(err, fs.ErrPermission) || time.Since(failingSince) > retryFor {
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
