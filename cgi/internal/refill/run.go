package refill

import (
	"context"
	"errors"
	"slices"
	"time"

	"twpc/cache"
	"twpc/cache/index"
	"twpc/cache/lock"
	"twpc/cache/pages"
	"twpc/cache/tasks"
	"twpc/cache/traffic"
	"twpc/cgi/internal/backend"
	"twpc/cgi/render"
)

const (
	// afterRefusal is how long a page that cannot be kept is left to visitors, and afterFailure one whose render failed.
	afterRefusal = 24 * time.Hour
	afterFailure = time.Hour
	// shortestLife is cron's period. A page that expires sooner would be built at every run of the cleaner.
	shortestLife = 3 * time.Minute
	// maxInVain is how many builds in a row may come to nothing before the refill ends.
	maxInVain = 3
)

type builder interface {
	HasSpareCapacity() bool
	BuildAside(page string) (*pages.Build, error)
}

// run is one refill.
type run struct {
	*cache.Store
	builder builder
	// read has the pages that people were reading, and first what is left of the first fill.
	read  []string
	first []job
	state state
	room  room
	// queue is what is left to build. It holds while the cache has the version planned.
	queue   []job
	planned index.Version
	// ending is why pages were left out of the queue, or Idle.
	ending Phase
	inVain int
}

func (r *run) refill(ctx context.Context) (err error) {
	r.state, r.room = readState(r.Disk), room{pages: r.Pages}
	r.state.Progress, r.state.FullAt = Progress{Phase: Yielding, Started: r.Now()}, ""
	r.first, err = firstFill(r.Store)
	for err == nil && ctx.Err() == nil && r.state.IsAtWork() {
		// A refill that cannot record what it has spent must not go on.
		if r.state.Phase, err = r.step(); err == nil {
			err = r.state.save(r.Disk)
		}
	}
	if err == nil || ctx.Err() != nil || errors.Is(err, render.ErrInterrupted) {
		return nil
	}
	r.Log.Warn("the refill: %v", err)
	r.state.Phase = Failing
	return errors.Join(err, r.state.save(r.Disk))
}

// step builds at most one page.
func (r *run) step() (Phase, error) {
	if err := r.plan(); err != nil {
		return Failing, err
	}
	switch {
	case len(r.queue) == 0 && r.ending == Pending:
		return Pending, nil
	case len(r.queue) == 0:
		return r.ending, r.Disk.Remove(tasks.FirstFill)
	case !r.builder.HasSpareCapacity():
		time.Sleep(3 * glance)
		return Yielding, nil
	case r.state.Phase == Yielding:
		return Running, nil // so that pcad shows this during the render
	}
	j, started := r.queue[0], r.Now()
	// The first fill needs no budget, since it comes to each page once.
	if j.position == "" && !r.state.Budget.allows(started, len(r.read)) {
		r.queue, r.ending = slices.DeleteFunc(r.queue, func(j job) bool { return j.position == "" }), Resting
		return Running, nil
	}
	if r.room.mayBeFull() && r.room.isFull() {
		r.state.FullAt = r.planned.LastDrop
		return Full, r.Disk.Remove(tasks.FirstFill)
	}
	phase, err := r.build(j.page)
	if errors.Is(err, lock.ErrBusy) {
		return Yielding, nil
	}
	r.queue = r.queue[1:]
	r.state.Done++
	if j.position == "" {
		r.state.Budget.spend(started, r.Now())
	} else if err == nil {
		r.first = r.first[slices.Index(r.first, j)+1:]
		err = r.Disk.WriteFile(tasks.FirstFill, []byte(j.position))
	}
	return phase, err
}

// plan makes the queue afresh after any write or drop, so that the most read pages always come next.
func (r *run) plan() error {
	version, err := r.Pages.Version()
	if err != nil || version == r.planned {
		return err
	}
	wouldDrop, err := r.Changes.WouldDrop()
	r.queue, r.planned, r.ending = nil, version, Idle
	r.read = traffic.ReadStats(r.Disk).ReadLately(r.Topics)
	seen := map[string]bool{}
	add := func(j job) {
		switch {
		case seen[j.page] || !r.state.lacks(r.Store, j.page):
		case wouldDrop(j.page):
			r.ending = Pending
		default:
			r.queue = append(r.queue, j)
		}
		seen[j.page] = true
	}
	for _, page := range r.read {
		add(job{page: page})
	}
	for _, j := range r.first {
		add(j)
	}
	r.state.Total = r.state.Done + len(r.queue)
	return err
}

// build builds a page unless a visitor has, and judges from the result whether to go on.
func (r *run) build(page string) (Phase, error) {
	if r.Pages.Has(page) {
		return Running, nil
	}
	result, err := r.builder.BuildAside(page)
	if err != nil {
		return Failing, err
	}
	// Only a trim puts the cache's own count right, and nothing is stored once that reaches --max-size.
	if r.Pages.Crowded() {
		r.Tasks.CleanForRoom()
	}
	reason := backend.Uncacheable(result)
	if pause := r.pauseFor(result, reason); pause > 0 {
		r.state.GivenUp[r.Topics.ToURL(page)] = r.Now().Add(pause)
	}
	wouldDrop, err := r.Changes.WouldDrop()
	trouble := Failing
	switch {
	case reason.IsSitesFault(), !r.Pages.Has(page) && r.isAsPlanned():
	case wouldDrop(page):
		// The index may now know more of the pages that the edit affects.
		trouble, r.planned = Pending, index.Version{}
	default:
		r.inVain = 0
		return Running, err
	}
	if r.inVain++; r.inVain == maxInVain {
		return trouble, err
	}
	return Running, err
}

// isAsPlanned is false once a change may have overtaken a build.
func (r *run) isAsPlanned() bool {
	version, _ := r.Pages.Version()
	return version == r.planned
}

// pauseFor returns how long a page is to be left to visitors after this build.
func (r *run) pauseFor(result *pages.Build, reason render.Reason) time.Duration {
	if reason.IsSitesFault() {
		return afterFailure
	}
	for _, e := range result.Entries {
		if reason != "" || e.Expired(r.Now().Add(shortestLife).Unix()) {
			return afterRefusal
		}
	}
	// A page that is very large for the cache could take it past a trim's goal, and be evicted again and again.
	if r.room.mayBeTrimmed() {
		return afterRefusal
	}
	return 0
}
