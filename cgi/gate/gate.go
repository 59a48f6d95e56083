// Package gate bounds the renders that guests can cause on one host.
//
// A slot is a file lock, so a crash frees it. Behind the slots stand two short
// queues, whose places are file locks too. Each waiter holds one of the web
// server's workers; the queues are short so that most workers stay free for hits.
package gate

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"time"

	"twpc/cache/disk"
	"twpc/cache/lock"
)

// Queue is a line of waiters.
type Queue struct {
	name   string
	places int
}

// The places add up to 88 of the 150 workers that Apache has by default.
var (
	// Plain pages go first.
	Plain = Queue{"plain", 32}
	// Other holds URLs with parameters, and missing topics.
	Other = Queue{"other", 24}
	// Slow holds readers who wait for someone else's slow render of their page.
	Slow = Queue{"slow", 32}
)

// Patience is the longest wait in a queue.
const Patience = 30 * time.Second

// No call waits for any one of several locks, so the head of each queue polls.
const poll = 5 * time.Millisecond

// Gate is this host's.
type Gate struct {
	dir   string
	slots int
}

// Open returns the gate of a cache. With a limit of 0 it has two slots a core.
func Open(folder *disk.Folder, maxRenders int64) Gate {
	host, _ := os.Hostname()
	return Gate{folder.LockPath("gate-" + filepath.Base(host)), cmp.Or(int(maxRenders), 2*runtime.NumCPU())}
}

// Slots returns the number of renders that may run at once.
func (g Gate) Slots() int { return g.slots }

// Enter returns a slot, or lock.ErrBusy if the queue is full or the wait too long.
func (g Gate) Enter(q Queue) (*lock.Lock, error) { return g.EnterWithin(q, Patience) }

// EnterWithin is Enter with another limit on the wait.
func (g Gate) EnterWithin(q Queue, patience time.Duration) (*lock.Lock, error) {
	deadline := time.Now().Add(patience)
	place, err := g.TakePlace(q)
	if err != nil {
		return nil, err
	}
	defer place.Release()
	turn, err := lock.Wait(g.turn(q), patience)
	if err != nil {
		return nil, err
	}
	defer turn.Release()
	for ; time.Now().Before(deadline); time.Sleep(poll) {
		if q != Plain && lock.Held(g.turn(Plain)) {
			continue
		}
		if slot, err := g.firstFree("slot", g.slots); !errors.Is(err, lock.ErrBusy) {
			return slot, err
		}
	}
	return nil, lock.ErrBusy
}

// TakePlace returns a place in a queue, or lock.ErrBusy.
func (g Gate) TakePlace(q Queue) (*lock.Lock, error) { return g.firstFree(q.name, q.places) }

func (g Gate) turn(q Queue) string { return filepath.Join(g.dir, q.name+"-turn") }

func (g Gate) firstFree(name string, count int) (*lock.Lock, error) {
	for i := range count {
		if held, err := lock.Try(filepath.Join(g.dir, name+"-"+strconv.Itoa(i))); !errors.Is(err, lock.ErrBusy) {
			return held, err
		}
	}
	return nil, lock.ErrBusy
}
