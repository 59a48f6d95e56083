//go:build !nocompat

// This file keeps the names of earlier releases working. Nothing of twpc's uses them.

package gate

import (
	"errors"
	"strconv"
	"time"

	"twpc/cache"
	"twpc/cache/config"
	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cache/lock"
)

// Deprecated: use MaxWait.
const Patience = 30 * time.Second

// Deprecated: the gate has no queues. A Queue now only gives a load, and names some locks.
type Queue struct {
	name   string
	places int
}

// Deprecated: the gate has no queues.
var (
	Returns = Queue{"returns", 8}
	Passes  = Queue{"passes", 12}
	Plain   = Queue{"plain", 32}
	Forms   = Queue{layout.FormsQueue, layout.FormsPlaces}
	Parts   = Queue{layout.PartsQueue, layout.PartsPlaces}
	Other   = Queue{layout.OtherQueue, layout.OtherPlaces}
	Slow    = Queue{"slow", 32}
)

// Deprecated: the gate has no queues.
type Terms struct {
	Patience        time.Duration
	LeavesFullQueue bool
}

// Deprecated: the gate has no queues.
func QueueFor(script string) Queue {
	name, places := layout.QueueFor(script)
	return Queue{name, places}
}

// Deprecated: use Of.
func New(s *cache.Store) Gate { return Of(s.Disk, s.Config) }

// Deprecated: use Of.
func Open(folder *disk.Folder, maxRenders int64) Gate {
	g := Of(folder, &config.Config{Options: config.Options{MaxRenders: maxRenders}})
	g.limits.Places = layout.MaxPlaces // it does not know the real number, and must refuse nobody for that
	return g
}

// Deprecated: use EnterInBackground.
func (g Gate) Enter(q Queue) (*lock.Lock, error) { return g.EnterOn(q, Terms{Patience: Patience}) }

// Deprecated: use EnterInBackground.
func (g Gate) EnterOn(q Queue, terms Terms) (*lock.Lock, error) {
	load := map[bool]float32{true: Leisurely, false: Urgent}[q == Other]
	p, err := g.enterInBackground(load, terms.Patience)
	if err != nil {
		return nil, err
	}
	return p.held, nil // once this is released, the next sweep frees the slot
}

// Deprecated: the gate has no queues.
func (g Gate) TakeShare(q Queue, holder uint64) (*lock.Lock, error) {
	if q == Returns {
		q = Passes
	}
	return g.TakePlace(Queue{q.name + "-share-" + strconv.FormatUint(holder%namedLocks, 10), 2})
}

// Deprecated: the gate has no queues.
func (g Gate) TakePlace(q Queue) (*lock.Lock, error) {
	for i := range q.places {
		if held, err := lock.Try(g.numbered(q.name, i)); !errors.Is(err, lock.ErrBusy) {
			return held, err
		}
	}
	return nil, lock.ErrBusy
}
