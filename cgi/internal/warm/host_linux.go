package warm

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// fewProcesses is the limit below which the reader rations builders, and nothing can be spared for workers.
const fewProcesses = 4096

func softLimit(resource int) uint64 {
	var limit unix.Rlimit
	_ = unix.Getrlimit(resource, &limit) // it fails only for an unknown resource
	return limit.Cur
}

// inheritedLimits are those that a web server can set for its scripts.
func inheritedLimits() []uint64 {
	return []uint64{softLimit(unix.RLIMIT_AS), softLimit(unix.RLIMIT_DATA), softLimit(unix.RLIMIT_CPU), softLimit(unix.RLIMIT_FSIZE)}
}

// countsTime reports whether a worker would be charged for its earlier requests.
func countsTime() bool { return softLimit(unix.RLIMIT_CPU) != unix.RLIM_INFINITY }

func hostAllows() error {
	if softLimit(unix.RLIMIT_NPROC) < fewProcesses {
		return errors.New("this user may run only a few processes")
	}
	return nil
}

func niceness() int {
	priority, _ := syscall.Getpriority(syscall.PRIO_PROCESS, 0)
	return 20 - priority // as the system call gives it
}

// shortPath names a file in an open folder within the hundred bytes that a socket's address has.
func shortPath(folder *os.File, name string) string {
	return fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), name)
}
