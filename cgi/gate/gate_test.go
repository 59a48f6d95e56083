package gate

import (
	"testing"
	"time"

	"twpc/cache/lock"
)

// waitIn leaves the files as they are while some wait in a queue.
func waitIn(t *testing.T, g Gate, q Queue, waiters int) {
	t.Helper()
	hold := func(held *lock.Lock, err error) {
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(held.Release)
	}
	for range waiters {
		hold(g.TakePlace(q))
	}
	hold(lock.Try(g.turn(q)))
}

func TestAQueueGoesFirstButCannotStarveOthers(t *testing.T) {
	for _, c := range []struct {
		ahead   Queue
		waiters int
		comer   Queue
		enters  bool
	}{
		{Passes, 1, Returns, true}, {Passes, Passes.places, Returns, true}, {Returns, 1, Passes, false},
		{Passes, 1, Forms, false}, {Passes, 1, Parts, false}, {Returns, 1, Plain, false},
		{Passes, Passes.places, Forms, true}, {Passes, Passes.places, Parts, true}, {Passes, Passes.places, Plain, true},
		{Returns, Returns.places, Passes, true}, {Passes, Passes.places, Other, false}, {Plain, Plain.places, Other, false},
	} {
		g := Gate{dir: t.TempDir(), slots: 1}
		waitIn(t, g, c.ahead, c.waiters)
		slot, err := g.EnterOn(c.comer, Terms{Patience: map[bool]time.Duration{true: Patience, false: 4 * poll}[c.enters]})
		slot.Release()
		if (err == nil) != c.enters {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
