package gate

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cgi/internal/fair"
)

func small(t *testing.T) Gate {
	return Gate{dir: t.TempDir(), limits: fair.Limits{Slots: 1, Places: 3}}
}

func join(t *testing.T, g Gate, network uint32) *Place {
	t.Helper()
	p, err := g.Join(fair.Claim{Network: network})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Leave)
	return p
}

func want(t *testing.T, g Gate, want Census) {
	t.Helper()
	if got, err := g.Census(); got != want || err != nil {
		t.Fatalf("the gate has %+v, not %+v: %v", got, want, err)
	}
}

func TestNoMoreRunThanThereAreSlots(t *testing.T) {
	g := Gate{dir: t.TempDir(), limits: fair.Limits{Slots: 3, Places: 50}}
	var running atomic.Int32
	var all sync.WaitGroup
	for i := range uint32(40) {
		all.Go(func() {
			p, err := g.Join(fair.Claim{Network: i % 5})
			if err != nil || p.Wait(time.Minute, nil) != nil || running.Add(1) > 3 {
				t.Errorf("%v, with %d running", err, running.Load())
			}
			time.Sleep(time.Millisecond)
			running.Add(-1)
			p.Leave()
		})
	}
	all.Wait()
	want(t, g, Census{})
}

func TestTheHeaviestFlowLosesItsPlaceAndTheLightestGoesNext(t *testing.T) {
	g := small(t)
	first, second, third, person := join(t, g, 1), join(t, g, 1), join(t, g, 1), join(t, g, 2)
	if err := third.Wait(time.Minute, nil); !errors.Is(err, lock.ErrBusy) {
		t.Errorf("the crawler's last request: %v", err)
	}
	first.Leave()
	if err := person.Wait(time.Minute, nil); err != nil || !errors.Is(second.Wait(time.Minute, func() bool { return true }), ErrNotNeeded) {
		t.Errorf("the person is not next: %v", err)
	}
	want(t, g, Census{Running: 1})
}

func TestACrashFreesSlotsAndPlaces(t *testing.T) {
	g := small(t)
	running, waiting, last := join(t, g, 1), join(t, g, 2), join(t, g, 3)
	running.release()
	waiting.release()
	if err := last.Wait(time.Minute, nil); err != nil {
		t.Error(err)
	}
	want(t, g, Census{Running: 1})
}

func TestDamageToTheGatesFilesLosesNoWaiter(t *testing.T) {
	for _, contents := range []string{"", strings.Repeat("\xff", 1<<16)} {
		g := small(t)
		running, waiting := join(t, g, 1), join(t, g, 2)
		if err := errors.Join(os.WriteFile(filepath.Join(g.dir, layout.GateTable), []byte(contents), 0o666), os.WriteFile(g.numbered("bell", 1), nil, 0o666)); err != nil {
			t.Fatal(err)
		}
		running.Leave()
		if err := waiting.Wait(time.Minute, nil); err != nil {
			t.Error(err)
		}
		join(t, g, 3)
		want(t, g, Census{Running: 1, Waiting: 1})
	}
}

func TestOverdueScriptsGiveUpSlotsOnlyWithinABound(t *testing.T) {
	g := small(t)
	first, second := join(t, g, 1), join(t, g, 2)
	first.MarkOverdue()
	second.MarkOverdue()
	join(t, g, 3)
	want(t, g, Census{Running: 1, Waiting: 1, Overdue: 1})
	first.Leave()
	want(t, g, Census{Running: 1, Overdue: 1})
}

func TestOneAddressNeverGetsTheSpareSlot(t *testing.T) {
	g := Gate{dir: t.TempDir(), limits: fair.Limits{Slots: 3, Places: 9, HasSpareSlot: true}}
	for range 5 {
		join(t, g, 1)
	}
	want(t, g, Census{Running: 2, Waiting: 3})
	if !join(t, g, 2).HasSlot() {
		t.Error("another address has to wait")
	}
}
