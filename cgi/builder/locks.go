package builder

import (
	"sync"
	"syscall"
	"time"

	"twpc/cache/layout"
	"twpc/cgi/internal/admission"
	"twpc/cgi/internal/flight"
)

const (
	// stalledAfter is how long any number of readers may wait for one render that shows no sign
	// of work. From then on they need places at the gate, or one hung page would take every worker.
	stalledAfter = 5 * time.Second
	// workingFor is how long signs of work count. They could come from an endless loop.
	workingFor = 25 * time.Second
)

// locks owns all that a request can hold.
type locks struct {
	// openDoor releases the lock that the reader took, and so lets in the readers
	// who wait behind it. They have no limit of their own, so it is called after stalledAfter in any case.
	openDoor func()
	// page is the flight in which the page is built.
	page *flight.Flight
	// first is led by the first request for a URL that could be shared, or for a page that has expired, until the wiki has answered it.
	first  *flight.Flight
	ticket *admission.Ticket
}

func newLocks(ticket *admission.Ticket) locks {
	l := locks{openDoor: sync.OnceFunc(func() { _ = syscall.Close(layout.Door) }), ticket: ticket}
	time.AfterFunc(stalledAfter, l.openDoor)
	ticket.BeforeLongWait = l.openDoor
	return l
}

// keepFor lets go of whatever the step has no use for.
func (l *locks) keepFor(next step) {
	if next != wait && next != build {
		l.page.Leave()
	}
	if next == lookUp {
		l.first.Leave()
	}
	if next == decide || next == lookUp || next == build {
		return
	}
	l.openDoor()
	// A slot is kept from one run of the wiki to the next, but never while a client is being written to.
	if next != fillAreas && next != pass {
		l.ticket.Leave()
		l.first.Leave()
	}
}
