package builder

import (
	"sync"
	"syscall"
	"time"

	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cgi/gate"
)

const (
	// slowAfter is how long any number of readers may wait for one render that shows no sign
	// of work. From then on they need places, or one hung page would take every worker.
	slowAfter = 5 * time.Second
	// workingFor is how long signs of work count. They could come from an endless loop.
	workingFor = 25 * time.Second
)

// holdings owns the locks that a request can hold.
type holdings struct {
	// openDoor releases the lock that the reader took, and so lets in the readers
	// who wait behind it. They have no limit of their own, so it is called after slowAfter in any case.
	openDoor func()
	// page is held while the page is built, and slot while the wiki runs for a guest.
	page, slot *lock.Lock
	// share goes with the slot of someone who has used a pass.
	share *lock.Lock
	// session goes with the slot of a request for a form's token.
	session *lock.Lock
	// lone is held while the wiki answers the first request for a URL that could be shared.
	lone *lock.Lock
	gate gate.Gate
}

func newHoldings(g gate.Gate) holdings {
	h := holdings{openDoor: sync.OnceFunc(func() { _ = syscall.Close(layout.Door) }), gate: g}
	time.AfterFunc(slowAfter, h.openDoor)
	return h
}

// keepFor lets go of whatever the step has no use for.
func (h *holdings) keepFor(next step) {
	if next == decide || next == lookUp || next == build {
		return
	}
	h.page.Remove()
	h.openDoor()
	// A slot is kept from one run of the wiki to the next, but never while a client is being written to.
	if next != fillAreas && next != forward {
		h.slot.Release()
		h.slot = nil
		h.share.Release()
		h.session.Release()
		h.lone.Remove()
	}
}

// takePage returns lock.ErrBusy if someone else is building the page.
func (h *holdings) takePage(path string) (err error) {
	h.page, err = lock.TryTransient(path)
	return err
}

// takeLone returns lock.ErrBusy if someone else has asked for the same URL.
func (h *holdings) takeLone(path string) (err error) {
	h.lone, err = lock.TryTransient(path)
	return err
}
