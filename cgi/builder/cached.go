package builder

import (
	"errors"
	"os"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/wiki"
	"twpc/cgi/gate"
	"twpc/cgi/internal/server"
	"twpc/cgi/render"
	"twpc/cgi/reply"
)

// slowAfter is how long any number of readers may wait for one render. From
// then on they need places, or one hung page would take every worker.
const slowAfter = 5 * time.Second

// maxWaits is how many renders a reader waits for in vain before going to the wiki.
const maxWaits = 3

// serveFromCache sends what is stored, builds it, or waits for whoever is building it.
func (v *visit) serveFromCache() {
	t := *v.target
	if t.Missing {
		v.queue = gate.Other
		openDoor()
	}
	lockPath, status := v.LockPath(cache.PageLocks, t.ID()), "hit"
	for range maxWaits + 1 {
		if v.sendStored(status) {
			return
		}
		if t.query != "" && !t.Missing && !v.HasRoomFor(t.Key) {
			v.pass("too-many-variants")
			return
		}
		held, err := lock.TryTransient(lockPath)
		if err == nil {
			v.build(held)
			return
		}
		if !errors.Is(err, lock.ErrBusy) {
			break
		}
		openDoor()
		codings := v.request.Codings()
		if expired, ending, found := v.Read(t.Key, codings[:]...); found && expired.Expired(v.Now().Unix()) {
			v.sendStale(&expired, ending, "rebuilding")
			return
		}
		// The builder may be a guest in the queue, and no known user waits behind one.
		if v.who.Known() {
			break
		}
		if !v.await(lockPath) {
			v.refuseBusy()
			return
		}
		status = reply.Collapsed
	}
	v.pass("not-stored")
}

// sendStored answers from what is stored, if anything is.
func (v *visit) sendStored(status string) bool {
	codings := v.request.Codings()
	e, ending, found := fresh(v.Store, *v.target, codings[:])
	if found {
		v.deliver(&e, ending, status, true)
	}
	return found
}

// deliver acts on any kind of entry. One that is not stored must not be kept by an edge either.
func (v *visit) deliver(e *entry.Entry, ending, status string, stored bool) {
	openDoor()
	switch ending {
	case cache.Uncacheable:
		if reason := render.Reason(e.Body); !reason.IsFailure() || !v.sendLastGood(string(reason)) {
			v.pass(string(reason))
		}
	case cache.Dynamic:
		v.sendDynamic(e, status)
	default:
		v.send(e, ending, status, stored && !v.target.Missing)
	}
}

// await blocks until the page's render ends. It returns false if the visitor cannot be kept waiting.
func (v *visit) await(lockPath string) bool {
	wait := func(limit time.Duration) bool {
		shared, err := lock.WaitShared(lockPath, limit)
		shared.Release()
		return !errors.Is(err, lock.ErrBusy)
	}
	info, err := os.Stat(lockPath)
	if err != nil || wait(min(slowAfter, slowAfter-time.Since(info.ModTime()))) {
		return true
	}
	place, err := v.gate.TakePlace(gate.Slow)
	defer place.Release()
	return err == nil && (wait(time.Until(v.deadline)) || !v.hasLastGood() && wait(gate.Patience+time.Duration(v.RenderSeconds)*time.Second))
}

// build is called with the page's lock, and lets go of it before it answers.
func (v *visit) build(held *lock.Lock) {
	defer held.Remove()
	t, codings := *v.target, v.request.Codings()
	// This waits out a publication, which may bring the page with it. The mark
	// that counts is taken after the wait for a slot, as late as it can be.
	_, err := v.Mark()
	if e, ending, found := fresh(v.Store, t, codings[:]); found {
		held.Remove()
		v.deliver(&e, ending, "hit", true)
		return
	}
	if !v.enter() {
		held.Remove()
		v.refuseBusy()
		return
	}
	mark, errMark := v.Mark()
	if err = errors.Join(err, errMark); err != nil {
		v.Warn("the cache cannot be used: %v", err)
		held.Remove()
		v.pass("cache-unavailable")
		return
	}
	server.CountOrigin(v.Store, t.origin)
	v.forwarded = true
	started := time.Now()
	b, err := v.render(t)
	if err != nil {
		// The web server has given up on this request. If that was for time, the next need not wait as long.
		if time.Since(started) > slowAfter {
			_ = v.commit(mark, v.refuse(&cache.Build{Key: t.Key, Dependencies: []string{wiki.Topic + t.Page}}, t, render.TimedOut))
		}
		return
	}
	err = v.commit(mark, b)
	held.Remove()
	if refusal(b) == render.TimedOut && time.Since(started) < time.Duration(v.RenderSeconds)*time.Second {
		v.Spawn(layout.Builder, rebuildFlag, t.Page)
	}
	openDoor()
	v.sendBuild(b, err)
}

func (v *visit) sendBuild(b *cache.Build, commitErr error) {
	if refusal(b) == render.TimedOut {
		v.refuseTimeout()
		return
	}
	status := "fwd=miss; stored"
	switch {
	case errors.Is(commitErr, cache.ErrOvertaken):
		status = "fwd=miss; detail=overtaken"
	case commitErr != nil:
		status = "fwd=miss; detail=not-stored"
	case b.Key.Missing:
		status += "; detail=missing-topic"
	}
	codings := v.request.Codings()
	for _, ending := range append(codings[:], cache.Dynamic, cache.Uncacheable) {
		if e := b.Entries[ending]; e != nil {
			// Started first, because the web server may end this process once it has the reply.
			if commitErr == nil && !b.Key.Missing && b.Entries[layout.Identity] != nil {
				v.Spawn(layout.Builder, compressFlag, b.Key.Page, b.Key.Variant)
			}
			v.deliver(e, ending, status, commitErr == nil)
			return
		}
	}
}

func (v *visit) sendDynamic(stored *entry.Entry, status string) {
	if !v.enter() {
		v.refuseBusy()
		return
	}
	mark, _ := v.Mark()
	v.forwarded = true
	page, reason, err := v.fillAreas(*v.target, stored)
	switch {
	case err != nil:
	case reason == render.TimedOut:
		v.refuseTimeout()
	case reason != "":
		if reason == render.FormToken || reason == render.Session {
			v.refuseDynamic(*v.target, mark, reason)
		}
		v.pass(string(reason))
	default:
		v.request.IfNoneMatch, v.request.IfModifiedSince = "", ""
		entries := quickEntries(page, false)
		for _, ending := range v.request.Codings() {
			if e := entries[ending]; e != nil {
				status, _, _ = strings.Cut(status, "; detail=")
				v.send(e, ending, status+"; detail=dirty-areas", false)
				return
			}
		}
	}
}
