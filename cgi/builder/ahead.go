package builder

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"syscall"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cgi/gate"
	"twpc/cgi/render"
)

func background(s *cache.Store) renderer { return renderer{Store: s, nice: niceBackground} }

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

// rebuild gives the whole of --render-timeout to a page whose render a visitor could not wait for.
func rebuild(s *cache.Store, page string) error {
	_, _, err := prebuild(s, page, true)
	return err
}

func prebuild(s *cache.Store, page string, retryFailure bool) (built bool, reason render.Reason, err error) {
	t, r := usualTarget(s, page), background(s)
	if t.Missing {
		return false, "", nil
	}
	stored := func() bool {
		e, ending, found := fresh(s, t, []string{layout.Gzip})
		if found && ending == cache.Uncacheable {
			reason = render.Reason(e.Body)
		}
		return found && (!retryFailure || !reason.IsFailure())
	}
	if stored() {
		return false, reason, nil
	}
	// The slot comes first, so that readers of the page never wait in this slower queue.
	slot, err := gate.New(s).Enter(gate.Other)
	if err != nil {
		return false, "", err
	}
	defer slot.Release()
	held, err := lock.TryTransient(s.LockPath(cache.PageLocks, t.ID()))
	defer held.Remove()
	if errors.Is(err, lock.ErrBusy) {
		return false, "", nil // a reader is building it
	}
	mark, errMark := s.Mark()
	if err = errors.Join(err, errMark); err != nil || stored() {
		return false, reason, err
	}
	b, err := r.render(t)
	if err == nil {
		err = r.commit(mark, b)
	}
	if held.Remove(); err != nil {
		return false, "", err
	}
	slot.Release()
	return true, refusal(b), Compress(s, t.Key)
}

// Prerender renders pages without storing them, for publication to swap in.
// It stops at the first sign of trouble: the pages can always be built later.
func Prerender(s *cache.Store, pages []string) (ready []*cache.Build) {
	for _, page := range pages {
		t := usualTarget(s, page)
		if t.Missing {
			continue
		}
		slot, err := gate.New(s).Enter(gate.Plain)
		if err != nil {
			break
		}
		b, err := renderer{Store: s, nice: niceBuild}.render(t)
		if slot.Release(); err != nil || refusal(b).IsFailure() {
			break
		}
		ready = append(ready, b)
	}
	return slices.DeleteFunc(ready, func(b *cache.Build) bool { return refusal(b) != "" })
}
