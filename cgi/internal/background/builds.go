// Package background builds pages that no visitor is waiting for: for pcge, for the cleaner, and after a request has ended.
package background

import (
	"errors"
	"os"
	"strconv"
	"syscall"

	"twpc/cache"
	"twpc/cache/changes"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cgi/gate"
	"twpc/cgi/internal/admission"
	"twpc/cgi/internal/backend"
	"twpc/cgi/internal/compress"
	"twpc/cgi/internal/flight"
	"twpc/cgi/internal/server"
	"twpc/cgi/render"
)

// Builder builds pages at low priority, through the gate.
type Builder struct {
	Backend  backend.Backend
	Compress compress.Queue
	Gate     gate.Gate
}

// New joins the parts that any process needs in order to build pages.
func New(s *cache.Store) Builder {
	memory := server.Memory{Topics: s.Topics, Tasks: s.Tasks, TrustedProxies: s.TrustedProxies, Changes: s.Changes, Outbox: s.Outbox}
	wiki := backend.New(s.Config, s.Pages, s.Tasks, memory)
	wiki.Replies = s.Replies
	return Builder{
		Backend:  wiki,
		Compress: compress.Queue{Config: s.Config, Pages: s.Pages, Tasks: s.Tasks},
		Gate:     gate.Of(s.Disk, s.Config),
	}
}

// LowerPriority makes this process give way to all others. On Linux each thread has its own priority.
func LowerPriority() {
	_ = syscall.Setpriority(syscall.PRIO_PROCESS, 0, backend.NiceBackground)
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		_ = syscall.Setpriority(syscall.PRIO_PROCESS, id, backend.NiceBackground)
	}
}

// Prebuild stores a page unless it is stored already. It returns the reason if the page cannot be cached.
func (b Builder) Prebuild(page string, retryFailure bool) (built bool, reason render.Reason, err error) {
	if b.Backend.Pages.Topics.Matches(page, b.Backend.Config.Exclude) {
		return false, render.Excluded, nil
	}
	b.Backend.Defaults.Nice = backend.NiceBackground
	t := b.Backend.UsualTarget(page)
	isStored := func() bool {
		f, found := b.Backend.Fresh(t.Key, layout.Gzip)
		if found && f.Ending == pages.Uncacheable {
			reason, _ = render.ReadMarker(f.Entry.Body)
		}
		return found && (!retryFailure || !reason.IsFailure())
	}
	if t.Missing || isStored() {
		return false, reason, nil
	}
	slot, err := b.enter(gate.Leisurely)
	if err != nil {
		return false, "", err
	}
	defer slot.Leave()
	f, err := flight.Join(b.Backend.Pages.LockPath(t.Key))
	defer f.Leave()
	if err != nil || !f.Leads || isStored() {
		return false, reason, err
	}
	result, err := b.Backend.Build(t, pages.Fresh)
	f.Leave()
	if err != nil {
		return false, "", err
	}
	if page, found := result.LookUp(pages.Dynamic); found {
		// This gives a crowd something to fall back on.
		b.Backend.FillAreas(t, &page)
	}
	slot.Leave()
	return true, backend.Uncacheable(result), b.Compress.Page(t.Key)
}

// RenderAhead renders pages without storing them, for publication to swap in.
// It stops at the first sign of trouble: the pages can always be built later.
func (b Builder) RenderAhead(names []string) (ready []*pages.Build) {
	for _, page := range names {
		t := b.Backend.UsualTarget(page)
		if t.Missing {
			continue
		}
		result, err := b.buildInSlot(t, gate.Urgent, pages.Unstored)
		if err != nil || backend.Uncacheable(result).IsFailure() {
			break
		}
		if backend.Uncacheable(result) == "" {
			ready = append(ready, result)
		}
	}
	return ready
}

// Renew builds a stored reply again, and swaps it in. If that fails, the old one stays.
func (b Builder) Renew(aged pages.Aged, log *changes.Log) error {
	b.Backend.Defaults.Nice = backend.NiceBackground
	t := b.Backend.AgedTarget(aged)
	if t == nil {
		return log.ClearPages([]string{aged.Key.Page}, "it was old, and could not be built again")
	}
	result, err := b.buildInSlot(t, gate.Leisurely, pages.Renewal)
	if err != nil {
		return err
	}
	switch reason := backend.Uncacheable(result); {
	case reason.IsFailure():
		return errors.New(reason.Explain())
	case reason != "":
		return log.ClearPages([]string{t.Page}, "it can no longer be cached")
	}
	return b.Compress.Page(t.Key)
}

func (b Builder) buildInSlot(t *backend.Target, load float32, use pages.Use) (*pages.Build, error) {
	slot, err := b.enter(load)
	if err != nil {
		return nil, err
	}
	defer slot.Leave()
	return b.Backend.Build(t, use)
}

// enter takes a slot, and gives the next render its token.
func (b *Builder) enter(load float32) (*gate.Place, error) {
	slot, err := b.Gate.EnterInBackground(load)
	b.Backend.Defaults.Environ = []string{admission.RenderVariable(b.Backend.Config, b.Backend.Tasks.Disk, 0)}
	return slot, err
}
