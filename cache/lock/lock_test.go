package lock

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// holdVariable makes the test binary hold the named lock until its standard input closes.
const holdVariable = "LOCK_TEST_HOLD"

// patience is a limit that only a broken lock reaches.
const patience = 20 * time.Second

func TestMain(m *testing.M) {
	if path := os.Getenv(holdVariable); path != "" {
		held, err := Try(path)
		fmt.Println(err)
		_, _ = io.Copy(io.Discard, os.Stdin)
		held.Release()
		return
	}
	os.Exit(m.Run())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// heldElsewhere returns a lock that a second process holds until kill is called.
func heldElsewhere(t *testing.T) (path string, kill func()) {
	t.Helper()
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	path = filepath.Join(dir, "lock")
	holder := exec.Command(os.Args[0])
	holder.Env = append(os.Environ(), holdVariable+"="+path)
	_, errIn := holder.StdinPipe()
	output, errOut := holder.StdoutPipe()
	must(t, errors.Join(errIn, errOut, holder.Start()))
	kill = sync.OnceFunc(func() { _, _ = holder.Process.Kill(), holder.Wait() })
	t.Cleanup(kill)
	if said, _ := bufio.NewReader(output).ReadString('\n'); said != "<nil>\n" {
		t.Fatalf("the second process did not get the lock: %s", said)
	}
	return path, kill
}

// await polls for something that the kernel lists in /proc.
func await(t *testing.T, what string, happened func() bool) {
	t.Helper()
	if _, err := os.Stat("/proc/locks"); err != nil {
		t.Skip("this system does not list its locks")
	}
	for deadline := time.Now().Add(patience); !happened(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// awaitWaiters returns once that many of this process's requests for a lock are blocked.
func awaitWaiters(t *testing.T, want int) {
	t.Helper()
	blocked := regexp.MustCompile(fmt.Sprintf(`-> FLOCK +ADVISORY +\w+ +%d `, os.Getpid()))
	await(t, "all are blocked", func() bool {
		table, _ := os.ReadFile("/proc/locks")
		return len(blocked.FindAll(table, -1)) == want
	})
}

// isOpen reports whether this process has the file open.
func isOpen(path string) bool {
	descriptors, _ := filepath.Glob("/proc/self/fd/*")
	return slices.ContainsFunc(descriptors, func(descriptor string) bool {
		target, _ := os.Readlink(descriptor)
		return target == path
	})
}

func TestALockIsBusyUntilItsHolderDies(t *testing.T) {
	path, kill := heldElsewhere(t)
	if _, err := Try(path); !errors.Is(err, ErrBusy) || !Held(path) {
		t.Fatalf("while another process has it: held %t, %v", Held(path), err)
	}
	kill()
	if Held(path) {
		t.Error("the lock outlived its holder")
	}
	held, err := Try(path)
	must(t, err)
	held.Release()
}

func TestAWaiterThatGivesUpDoesNotKeepTheLockLater(t *testing.T) {
	path, kill := heldElsewhere(t)
	done := make(chan struct{})
	close(done)
	_, errUntil := WaitUntil(path, done)
	_, errWait := Wait(path, 0)
	_, errShared := WaitShared(path, 0)
	for _, err := range []error{errUntil, errWait, errShared} {
		if !errors.Is(err, ErrBusy) {
			t.Fatalf("got %v at the limit, want ErrBusy", err)
		}
	}
	awaitWaiters(t, 3)
	kill()
	await(t, "the abandoned requests have let go", func() bool { return !isOpen(path) })
	held, err := Try(path)
	must(t, err)
	held.Release()
}

func TestAWaiterGetsTheLockWhenItsHolderDies(t *testing.T) {
	path, kill := heldElsewhere(t)
	got := make(chan *Lock)
	go func() {
		held, _ := Wait(path, patience)
		got <- held
	}()
	awaitWaiters(t, 1)
	kill()
	held := <-got
	defer held.Release()
	if held == nil || !Held(path) {
		t.Error("the waiter does not hold the exclusive lock")
	}
}

func TestSharedWaitersHoldTheLockTogether(t *testing.T) {
	path, kill := heldElsewhere(t)
	const crowd = 3
	got := make(chan *Lock, crowd)
	for range crowd {
		go func() {
			held, _ := WaitShared(path, patience)
			got <- held
		}()
	}
	awaitWaiters(t, crowd)
	kill()
	for range crowd {
		held := <-got
		if held == nil {
			t.Fatal("one shared waiter kept another out")
		}
		defer held.Release()
	}
	if _, err := Try(path); !errors.Is(err, ErrBusy) || Held(path) {
		t.Errorf("under shared locks: held exclusively %t, %v", Held(path), err)
	}
}

func TestOnlyTheLocksOwnFolderIsMade(t *testing.T) {
	dir := t.TempDir()
	held, err := Try(filepath.Join(dir, "locks", "lock"))
	must(t, err)
	held.Release()
	if _, err := Try(filepath.Join(dir, "uninstalled", "locks", "lock")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v in a cache that is gone", err)
	}
}

func TestRemovingTwiceLeavesTheNextHoldersFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	first, err := TryTransient(path)
	must(t, err)
	first.Remove()
	if _, err := os.Stat(path); err == nil {
		t.Error("Remove left the file")
	}
	second, err := TryTransient(path)
	must(t, err)
	defer second.Remove()
	first.Remove()
	busy, err := TryTransient(path)
	busy.Remove()
	if !errors.Is(err, ErrBusy) {
		t.Errorf("got %v, want ErrBusy", err)
	}
}

// The race is between two system calls of TryTransient, where no barrier fits, so it is run many times.
func TestATransientLockHasOneHolderAtATime(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lock")
	var holders, overlaps atomic.Int32
	var all sync.WaitGroup
	for range 8 {
		all.Go(func() {
			for range 2000 {
				if held, err := TryTransient(path); err == nil {
					others := holders.Add(1) - 1
					if _, err := os.Stat(path); others > 0 || err != nil {
						overlaps.Add(1)
					}
					holders.Add(-1)
					held.Remove()
				}
			}
		})
	}
	all.Wait()
	if overlaps.Load() > 0 {
		t.Errorf("%d holders had a lock on a file that was removed", overlaps.Load())
	}
}
