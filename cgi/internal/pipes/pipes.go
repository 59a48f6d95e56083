// Package pipes reads a script's output to its end, without waiting for a child that the script left holding the pipe.
package pipes

import (
	"errors"
	"io"
	"os"
	"syscall"
	"time"
)

// Capacity is the most that a pipe can hold, and so the most that is unread when a script ends.
const Capacity = 1 << 20

// grace is how long a script's children may go on printing.
const grace = time.Second

// Copy passes the output on, and closes the pipe. If the writer fails, the script therefore finds its pipe broken.
func Copy(to io.Writer, pipe *os.File) {
	defer pipe.Close()
	if _, err := io.Copy(to, pipe); !errors.Is(err, os.ErrDeadlineExceeded) {
		return
	}
	// A slow writer may have used up the grace. All that the script itself printed is in the pipe, and one read takes it.
	rest, n := make([]byte, Capacity), 0
	if raw, err := pipe.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { n, _ = syscall.Read(int(fd), rest) })
	}
	if n > 0 {
		_, _ = to.Write(rest[:n])
	}
}

// ScriptEnded has Copy return soon, even if the pipe stays open.
func ScriptEnded(pipe *os.File) { _ = pipe.SetReadDeadline(time.Now().Add(grace)) }
