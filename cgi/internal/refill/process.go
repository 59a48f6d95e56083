package refill

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"twpc/cache"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/tasks"
	"twpc/cgi/internal/background"
)

// glance is how often the refill looks at whether it must end, or may go on.
const glance = 100 * time.Millisecond

// Run makes this process the one that refills, unless another is. It calls prepare before it gives up its priority.
func Run(s *cache.Store, prepare func()) error {
	held, err := lock.Wait(s.Disk.LockPath(tasks.RefillLock), 2*glance) // whoever looks at the lock holds it for an instant
	if errors.Is(err, lock.ErrBusy) {
		return nil
	} else if err != nil {
		return err
	}
	defer held.Release()
	if !mayGoOn(s) {
		return nil
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	prepare()
	fillAgainIfBlind(s)
	lowerPriority()
	go func() {
		// A signal also ends a render, and all that it has started.
		for range time.Tick(glance) {
			if !mayGoOn(s) {
				_ = syscall.Kill(os.Getpid(), syscall.SIGTERM)
			}
		}
	}()
	return (&run{Store: s, builder: background.New(s)}).refill(ctx)
}

// mayGoOn is false once the settings that this process began with are no longer in force.
func mayGoOn(s *cache.Store) bool {
	latest, err := config.Read(s.Bin)
	if err != nil || !s.Disk.Has(layout.Locks) {
		return false
	}
	return len(latest.Differences(s.Config)) == 0 && isAllowed(s)
}

func lowerPriority() {
	background.LowerPriority()
	// Linux may share the CPU equally among sessions, and the installer gives this process one of its own.
	if session, _ := unix.Getsid(0); session == os.Getpid() {
		_ = os.WriteFile("/proc/self/autogroup", []byte("19"), 0)
	}
}
