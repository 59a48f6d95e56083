package background

import (
	"runtime"

	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cgi/internal/backend"
	"twpc/cgi/internal/flight"
)

// lastInLine is a load that no visitor's comes near.
const lastInLine = 1 << 30

// HasSpareCapacity reports whether nobody waits at the gate, and its renders leave over half the cores idle.
func (b Builder) HasSpareCapacity() bool {
	census, err := b.Gate.Census()
	return err == nil && census.Waiting == 0 && census.Running < max(runtime.NumCPU()/2, 1)
}

// BuildAside builds a page so that no visitor can be kept waiting for it: while it renders, it holds no
// slot and leads no flight. A visitor who wants the page meanwhile builds it too, and that build stands.
func (b Builder) BuildAside(page string) (*pages.Build, error) {
	b.Backend.Defaults.Nice = backend.NiceBackground
	place, err := b.enter(lastInLine)
	if err != nil {
		return nil, err
	}
	defer place.Leave()
	place.MarkOverdue()
	t := b.Backend.UsualTarget(page)
	result, err := b.Backend.Build(t, pages.Unstored)
	// A render that has had only spare time may fail where a visitor's would not, so a failure leaves no marker.
	if err != nil || backend.Uncacheable(result).IsFailure() {
		return result, err
	}
	if err := b.storeUnlessStored(result); err != nil {
		return result, err
	}
	if dynamic, found := result.LookUp(pages.Dynamic); found {
		b.Backend.FillAreas(t, &dynamic)
	}
	place.Leave()
	return result, b.Compress.Page(t.Key)
}

func (b Builder) storeUnlessStored(result *pages.Build) error {
	stored := b.Backend.Pages
	staged, err := stored.Stage(result)
	defer staged.Discard()
	if err != nil {
		return err
	}
	f, err := flight.Join(stored.LockPath(result.Key))
	defer f.Leave()
	if _, found := b.Backend.Fresh(result.Key, layout.Identity); err != nil || !f.Leads || found {
		return err
	}
	return stored.Lock(func(l *pages.Locked) error {
		return l.DropAndStore(func() error { return nil }, []*pages.Staged{staged})
	})
}
