package builder

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"syscall"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/pages"
	"twpc/cgi/gate"
	"twpc/cgi/render"
)

// LowerPriority makes this process give way to all others. On Linux each thread has its own priority.
func LowerPriority() {
	_ = syscall.Setpriority(syscall.PRIO_PROCESS, 0, niceBackground)
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		_ = syscall.Setpriority(syscall.PRIO_PROCESS, id, niceBackground)
	}
}

// Prebuild stores a page unless it is stored already. It returns the reason if the page cannot be cached.
func Prebuild(s *cache.Store, page string) (built bool, reason render.Reason, err error) {
	return prebuild(s, page, false)
}

func prebuild(s *cache.Store, page string, retryFailure bool) (built bool, reason render.Reason, err error) {
	t, r := usualTarget(s, page), renderer{store: s, nice: niceBackground}
	if t.Missing {
		return false, "", nil
	}
	isStored := func() bool {
		f, found := fresh(s, t.Key, layout.Gzip)
		if found && f.Ending == pages.Uncacheable {
			reason, _ = render.ReadMarker(f.Entry.Body)
		}
		return found && (!retryFailure || !reason.IsFailure())
	}
	if isStored() {
		return false, reason, nil
	}
	// The slot comes first, so that readers of the page never wait in this slower queue.
	slot, err := gate.Open(s.Disk, s.MaxRenders).Enter(gate.Other)
	if err != nil {
		return false, "", err
	}
	defer slot.Release()
	held, err := lock.TryTransient(s.Pages.LockPath(t.Key))
	defer held.Remove()
	if errors.Is(err, lock.ErrBusy) {
		return false, "", nil // a reader is building it
	}
	if err != nil || isStored() {
		return false, reason, err
	}
	b, err := r.build(t, pages.Fresh)
	held.Remove()
	if err != nil {
		return false, "", err
	}
	if page, found := b.LookUp(pages.Dynamic); found {
		// This gives a crowd something to fall back on.
		r.fill(t, &page)
	}
	slot.Release()
	return true, reasonAgainst(b), CompressBest(s, t.Key)
}

// RenderAhead renders pages without storing them, for publication to swap in.
// It stops at the first sign of trouble: the pages can always be built later.
func RenderAhead(s *cache.Store, names []string) (ready []*pages.Build) {
	for _, page := range names {
		t := usualTarget(s, page)
		if t.Missing {
			continue
		}
		slot, err := gate.Open(s.Disk, s.MaxRenders).Enter(gate.Plain)
		if err != nil {
			break
		}
		b, err := renderer{store: s, nice: niceBuild}.build(t, pages.Unstored)
		slot.Release()
		if err != nil || reasonAgainst(b).IsFailure() {
			break
		}
		ready = append(ready, b)
	}
	return slices.DeleteFunc(ready, func(b *pages.Build) bool { return reasonAgainst(b) != "" })
}

// refreshDirectory runs the wiki with time enough for an LDAP refresh that a guest could not wait for.
func refreshDirectory(s *cache.Store) error {
	job := renderer{store: s, nice: niceBuild}.job(usualTarget(s, s.HomeWeb+"/"+s.HomeTopic).environment(s, pageMode))
	job.Timeout, job.CutRefreshShort = time.Hour, nil
	_, err := job.Run()
	return err
}
