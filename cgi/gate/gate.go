// Package gate bounds the renders that guests can cause on one host.
//
// A slot is a file lock, so a crash frees it. Behind the slots stand a few short
// queues, whose places are file locks too. Each waiter holds one of the web
// server's workers; the queues are short so that most workers stay free for hits.
package gate

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"time"

	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cgi/internal/policy"
)

// Queue is a line of waiters.
type Queue struct {
	name   string
	places int
}

// A crawler can fill Plain, Other, Forms and Parts, which leaves a third of Apache's usual 150 workers.
var (
	// Returns holds those who came back with a pass when they were told to, or who send a form that the wiki gave them.
	// A crawler that only keeps cookies does neither, so they go first.
	Returns = Queue{"returns", 8}
	// Passes holds others who have shown a pass. They go next.
	Passes = Queue{"passes", 12}
	// Plain holds plain pages.
	Plain = Queue{"plain", 32}
	// Forms holds other POSTs, and the pages for signing in.
	Forms = Queue{layout.FormsQueue, layout.FormsPlaces}
	// Parts holds what a page loads by the dozen: attachments, and calls from its scripts.
	Parts = Queue{layout.PartsQueue, layout.PartsPlaces}
	// Other holds URLs with parameters, missing topics and the other scripts. It goes last.
	Other = Queue{layout.OtherQueue, layout.OtherPlaces}
	// Slow holds readers who wait for someone else's slow render of their page.
	Slow = Queue{"slow", 32}
)

// QueueFor returns the queue in which a guest's GET of a script other than view waits. The name has no suffix.
func QueueFor(script string) Queue {
	name, places := policy.ScriptNamed(script).Queue()
	return Queue{name, places}
}

// ahead lists the queues that move before this one.
func (q Queue) ahead() []Queue {
	switch q {
	case Returns:
		return nil
	case Passes:
		return []Queue{Returns}
	case Other:
		return []Queue{Returns, Passes, Plain, Forms, Parts}
	}
	return []Queue{Returns, Passes}
}

// Patience is the longest wait in a queue.
const Patience = 30 * time.Second

// No call waits for any one of several locks, so the head of each queue polls.
const poll = 5 * time.Millisecond

// Gate limits how many renders guests can run at once on this host.
type Gate struct {
	dir   string
	slots int
}

// Open returns the gate of a cache. With a limit of 0 it has two slots a core.
func Open(folder *disk.Folder, maxRenders int64) Gate {
	host, _ := os.Hostname()
	return Gate{folder.LockPath(layout.GatePrefix + filepath.Base(host)), cmp.Or(int(maxRenders), 2*runtime.NumCPU())}
}

// Slots returns the number of renders that may run at once.
func (g Gate) Slots() int { return g.slots }

// Enter returns a slot, or lock.ErrBusy if the queue is full or the wait too long.
func (g Gate) Enter(q Queue) (*lock.Lock, error) { return g.EnterOn(q, Terms{Patience: Patience}) }

// Terms are how long someone will wait.
type Terms struct {
	Patience time.Duration
	// LeavesFullQueue is for a browser, which does better to come back with a pass than to wait behind a crawler.
	LeavesFullQueue bool
}

// glance is how often such a waiter looks whether the queue is full.
const glance = 700 * time.Millisecond

// EnterOn is Enter on other terms.
func (g Gate) EnterOn(q Queue, terms Terms) (*lock.Lock, error) {
	place, err := g.TakePlace(q)
	if err != nil {
		return nil, err
	}
	defer place.Release()
	ctx, giveUp := context.WithTimeout(context.Background(), terms.Patience)
	defer giveUp()
	if terms.LeavesFullQueue {
		go func() {
			for time.Sleep(glance); ctx.Err() == nil && !g.isFull(q); {
				time.Sleep(glance)
			}
			giveUp()
		}()
	}
	turn, err := lock.WaitUntil(g.turn(q), ctx.Done())
	if err != nil {
		return nil, err
	}
	defer turn.Release()
	for ; ctx.Err() == nil; time.Sleep(poll) {
		if g.givesWay(q) {
			continue
		}
		if slot, err := g.firstFree("slot", g.slots); !errors.Is(err, lock.ErrBusy) {
			return slot, err
		}
	}
	return nil, lock.ErrBusy
}

// givesWay reports whether a queue ahead has someone waiting. A crowded one may
// never empty, so it holds back only the last queue, and takes turns with the rest.
func (g Gate) givesWay(q Queue) bool {
	return slices.ContainsFunc(q.ahead(), func(ahead Queue) bool {
		return lock.Held(g.turn(ahead)) && (q == Other || !g.isCrowded(ahead))
	})
}

// isCrowded is cheap enough to poll: places are taken in order, so it looks at one late one.
func (g Gate) isCrowded(q Queue) bool { return lock.Held(g.numbered(q.name, q.places*2/3)) }

// isFull allows for the places that others have just left.
func (g Gate) isFull(q Queue) bool {
	taken := 0
	for i := range q.places {
		if lock.Held(g.numbered(q.name, i)) {
			taken++
		}
	}
	return taken >= q.places*3/4
}

// holderFiles bounds the files. Two holders seldom share a pair, and then one waits in the ordinary queue.
const holderFiles = 256

// TakeShare returns one of the two shares that a holder has of a queue and of the slots, or lock.ErrBusy.
func (g Gate) TakeShare(q Queue, holder uint64) (*lock.Lock, error) {
	if q == Returns {
		q = Passes // a pass has two places in all
	}
	return g.firstFree(q.name+"-share-"+strconv.FormatUint(holder%holderFiles, 10), 2)
}

// AwaitSession lets one request of a session run at a time.
func (g Gate) AwaitSession(session uint64) (*lock.Lock, error) {
	return lock.Wait(g.numbered("session", int(session%holderFiles)), Patience)
}

// TakePlace returns a place in a queue, or lock.ErrBusy.
func (g Gate) TakePlace(q Queue) (*lock.Lock, error) { return g.firstFree(q.name, q.places) }

func (g Gate) turn(q Queue) string { return filepath.Join(g.dir, q.name+"-turn") }

func (g Gate) numbered(name string, i int) string {
	return filepath.Join(g.dir, name+"-"+strconv.Itoa(i))
}

func (g Gate) firstFree(name string, count int) (*lock.Lock, error) {
	for i := range count {
		if held, err := lock.Try(g.numbered(name, i)); !errors.Is(err, lock.ErrBusy) {
			return held, err
		}
	}
	return nil, lock.ErrBusy
}
