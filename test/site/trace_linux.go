package site

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// changes are the system calls by which twpc's programs alter what others can see.
var changes = []uint64{unix.SYS_RENAMEAT, unix.SYS_RENAMEAT2, unix.SYS_UNLINKAT, unix.SYS_MKDIRAT, unix.SYS_PWRITE64, unix.SYS_FTRUNCATE, unix.SYS_SYMLINKAT}

// RunUntilChange kills a program as it is about to make its nth change to the
// disk, counted over all its threads. It reports false if the program ended first.
func RunUntilChange(command *exec.Cmd, n int) (killed bool, err error) {
	_, err = trace(command, func(pid int) (fail bool) {
		if n--; n == 0 {
			killed = unix.Kill(pid, unix.SIGKILL) == nil
		}
		return false
	})
	return killed, err
}

// RunFailingChange has a program's nth change to the disk fail as on a full disk, and with andLater all those after it too.
// It reports whether the program came so far, and its exit status.
func RunFailingChange(command *exec.Cmd, n int, andLater bool) (failed bool, status int, err error) {
	if !canFailCalls {
		return false, 0, fmt.Errorf("%w: an amd64 processor", ErrMissing)
	}
	status, err = trace(command, func(int) (fail bool) {
		n--
		return n == 0 || n < 0 && andLater
	})
	return n <= 0, status, err
}

// trace runs a program, and calls atChange before each change that it makes to the disk.
func trace(command *exec.Cmd, atChange func(pid int) (fail bool)) (exitStatus int, err error) {
	runtime.LockOSThread() // only the thread that started a program can trace it
	defer runtime.UnlockOSThread()
	if command.SysProcAttr == nil {
		command.SysProcAttr = new(syscall.SysProcAttr)
	}
	command.SysProcAttr.Ptrace, command.SysProcAttr.Setpgid = true, true
	if err := command.Start(); err != nil {
		return 0, err
	}
	defer func() { _ = command.Wait() }()
	pid, failing := command.Process.Pid, map[int]bool{}
	for {
		var status unix.WaitStatus
		thread, err := unix.Wait4(-pid, &status, unix.WALL, nil)
		signal := 0
		switch {
		case errors.Is(err, unix.EINTR):
			continue
		case err != nil:
			return 0, err
		case !status.Stopped() && thread == pid:
			return status.ExitStatus(), nil
		case !status.Stopped():
			continue
		case status.StopSignal() == unix.SIGTRAP|0x80:
			if failing[thread] {
				delete(failing, thread)
				setResult(thread, unix.ENOSPC)
			} else if entersChange(thread) && atChange(pid) {
				failing[thread] = true
				skipCall(thread)
			}
		case status.StopSignal() == unix.SIGTRAP:
			_ = unix.PtraceSetOptions(thread, unix.PTRACE_O_TRACESYSGOOD|unix.PTRACE_O_TRACECLONE|unix.PTRACE_O_TRACEEXEC|unix.PTRACE_O_EXITKILL)
		case status.StopSignal() != unix.SIGSTOP:
			signal = int(status.StopSignal())
		}
		_ = unix.PtraceSyscall(thread, signal)
	}
}

func entersChange(thread int) bool {
	var info struct {
		op                      uint8
		_                       [7]byte
		instruction, stack, num uint64
		folder                  uint64 // the first argument
	}
	_, _, errno := unix.Syscall6(unix.SYS_PTRACE, unix.PTRACE_GET_SYSCALL_INFO, uintptr(thread), unsafe.Sizeof(info), uintptr(unsafe.Pointer(&info)), 0, 0)
	if errno != 0 || info.op != unix.PTRACE_SYSCALL_INFO_ENTRY || !slices.Contains(changes, info.num) {
		return false
	}
	// Nobody else sees inside the installer's scratch cache, whose deletion takes as many steps as the whole install.
	folder, _ := os.Readlink(fmt.Sprintf("/proc/%d/fd/%d", thread, int32(info.folder)))
	return !strings.Contains(folder, "/working/.twpc-")
}
