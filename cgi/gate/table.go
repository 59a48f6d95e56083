package gate

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cgi/internal/fair"
)

const (
	// sweepEvery is how often the places of dead processes are looked for.
	sweepEvery = 250 * time.Millisecond
	// tableWait is far longer than a healthy process holds the table's lock.
	tableWait = 5 * time.Second
)

// transaction is the table while its lock is held.
type transaction struct {
	fair.File
	gate    Gate
	history fair.Bucket
	now     int64
}

// update changes the table, applies the policy, and wakes those whose turn has come or who are refused.
// With a claim, the change may also use that claim's history.
func (g Gate) update(claim *fair.Claim, change func(*transaction)) error {
	path := filepath.Join(g.dir, layout.GateTable)
	held, err := lock.Wait(path+".lock", tableWait)
	if errors.Is(err, lock.ErrBusy) {
		return fmt.Errorf("%s.lock is held by a process that has stopped; end that process", path) // which is not a full gate
	} else if err != nil {
		return err
	}
	defer held.Release()
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|syscall.O_NOFOLLOW, 0o666)
	if err != nil {
		return err
	}
	defer file.Close()
	t := &transaction{gate: g, now: time.Now().UnixMilli()}
	if read, _ := file.ReadAt(fair.Bytes(&t.File), 0); !t.IsWhole(read) {
		t.Reset()
	}
	t.Limits = g.limits
	if age := time.Duration(t.now-t.SweptAt) * time.Millisecond; age.Abs() >= sweepEvery {
		t.sweep()
	}
	if claim != nil {
		_, _ = file.ReadAt(fair.Bytes(&t.history), int64(claim.BucketOffset())) // a short read leaves no history
	}
	before, history := slices.Clone(t.Used()), t.history
	change(t)
	t.Settle(t.now)
	if t.history != history {
		_, _ = file.WriteAt(fair.Bytes(&t.history), int64(claim.BucketOffset())) // without it, the sharing is only less fair
	}
	if _, err := file.WriteAt(t.BytesFor(len(t.Used())), 0); err != nil {
		return err
	}
	// The lock is given up first, or those who wake would only wait for it.
	held.Release()
	for place, e := range t.Used() {
		if place < len(before) && before[place].State == fair.Waiting && e.State != fair.Waiting {
			g.ring(place)
		}
	}
	return nil
}

// sweep frees the places whose processes have died.
func (t *transaction) sweep() {
	t.SweptAt = t.now
	had := len(t.Used())
	for place, e := range t.Used() {
		if e.State != fair.Free && !lock.Held(t.gate.numbered("place", place)) {
			t.Remove(place)
		}
	}
	// After a crash of them all, the gate must not seem to have been busy ever since.
	if had > 0 && len(t.Used()) == 0 {
		t.Reset()
	}
}

// ring wakes the request in a place. If that fails, the request looks for itself a moment later.
func (g Gate) ring(place int) {
	if fd, err := syscall.Open(g.numbered("bell", place), syscall.O_WRONLY|syscall.O_NONBLOCK|syscall.O_NOFOLLOW|syscall.O_CLOEXEC, 0); err == nil {
		_, _ = syscall.Write(fd, []byte{1})
		_ = syscall.Close(fd)
	}
}

// bell is the pipe at which a request listens for its turn. Its descriptor is negative where pipes cannot be made.
type bell struct{ fd int }

func (g Gate) openBell(place int) bell {
	path := g.numbered("bell", place)
	_ = syscall.Mkfifo(path, 0o666) // it usually exists
	// With a writer of its own, the pipe never reports its end.
	fd, err := syscall.Open(path, syscall.O_RDWR|syscall.O_NONBLOCK|syscall.O_NOFOLLOW|syscall.O_CLOEXEC, 0)
	var status syscall.Stat_t
	if err == nil && (syscall.Fstat(fd, &status) != nil || status.Mode&syscall.S_IFMT != syscall.S_IFIFO) {
		_ = syscall.Close(fd)
		return bell{-1}
	}
	return bell{fd}
}

// wait reports whether the bell rang within the limit. Without a pipe, it waits a moment and reports that it did.
func (b bell) wait(limit time.Duration) bool {
	if b.fd < 0 {
		time.Sleep(min(limit, 25*time.Millisecond))
		return true
	}
	_, _ = unix.Poll([]unix.PollFd{{Fd: int32(b.fd), Events: unix.POLLIN}}, int(max(limit.Milliseconds(), 1)))
	n, _ := syscall.Read(b.fd, make([]byte, 16))
	return n > 0
}

func (b bell) close() {
	if b.fd >= 0 {
		_ = syscall.Close(b.fd)
	}
}
