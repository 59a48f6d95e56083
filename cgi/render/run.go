// Package render runs the wiki's view script, and reads what it prints.
package render

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

// Reasons why a run gave no whole reply.
var (
	ErrTimeout     = errors.New("the render took too long")
	ErrTooLarge    = errors.New("the page is too large")
	ErrInterrupted = errors.New("interrupted")
)

// Job is one run of a CGI script.
type Job struct {
	Script  string
	Environ []string
	Stdin   io.Reader
	Stderr  io.Writer
	Nice    int
	Timeout time.Duration
	// GiveUp, if set, is asked once, at Deadline, whether to end the script as if it had timed out.
	GiveUp   func() bool
	Deadline time.Time
	// Limit is the most output that is held in memory.
	Limit int64
	// Overflow, if set, is given all the output once it passes the limit; if not, the script is ended.
	Overflow func() io.Writer
	// CutRefreshShort, if set, is called when the script was ended while it refreshed its copy of an LDAP directory.
	CutRefreshShort func()
}

// Run returns the script's output. On a timeout or a signal it ends the
// script's whole process group, since the wikis start grep and rcs.
func (j Job) Run() ([]byte, error) {
	// The script dies with the thread that started it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	signalled, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	defer stop()
	timed, release := context.WithTimeoutCause(signalled, j.Timeout, ErrTimeout)
	defer release()
	ctx, cancel := context.WithCancelCause(timed)
	defer cancel(nil)
	if j.GiveUp != nil {
		defer time.AfterFunc(time.Until(j.Deadline), func() {
			if j.GiveUp() {
				cancel(ErrTimeout)
			}
		}).Stop()
	}

	output := &collector{job: j, cancel: cancel}
	words := limited(j.Script, j.Environ)
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	command.Dir, command.Env = filepath.Dir(j.Script), j.Environ
	command.Stdin, command.Stdout, command.Stderr = j.Stdin, output, j.Stderr
	command.SysProcAttr = processAttributes()
	command.Cancel = func() error { return j.kill(command.Process.Pid) }
	command.WaitDelay = time.Second // for a child that the script left holding its output
	if err := command.Start(); err != nil {
		return nil, err
	}
	if j.Nice > 0 {
		// This fails, harmlessly, if we are already nicer than that.
		_ = syscall.Setpriority(syscall.PRIO_PGRP, command.Process.Pid, j.Nice)
	}
	switch err := command.Wait(); {
	case signalled.Err() != nil:
		return output.held, ErrInterrupted
	case errors.Is(context.Cause(ctx), ErrTooLarge), err != nil && ctx.Err() != nil:
		return output.held, context.Cause(ctx)
	case errors.Is(err, exec.ErrWaitDelay):
		return output.held, nil
	default:
		return output.held, err
	}
}

func (j Job) kill(pid int) error {
	leftOver := unfinishedRefresh(pid)
	err := syscall.Kill(-pid, syscall.SIGKILL)
	if leftOver != "" && os.Remove(leftOver) == nil && j.CutRefreshShort != nil {
		j.CutRefreshShort()
	}
	return err
}

// Exec replaces this process with the script. It returns only on failure.
func Exec(script string, args []string) error {
	// TWiki finds its libraries from the working directory.
	if err := os.Chdir(filepath.Dir(script)); err != nil {
		return err
	}
	const execute = 1
	if err := syscall.Access(script, execute); err != nil {
		return err
	}
	words := append(limited(script, os.Environ()), args...)
	return syscall.Exec(words[0], words, os.Environ())
}

// AddressSpaceVariable holds the limit, in KB, that twpc has lifted for itself and that the wiki must keep.
const AddressSpaceVariable = "TWPC_ADDRESS_SPACE"

// limited returns the words that run the script under that limit. Go cannot set one between fork and exec.
func limited(script string, environ []string) []string {
	if !slices.ContainsFunc(environ, func(variable string) bool { return strings.HasPrefix(variable, AddressSpaceVariable+"=") }) {
		return []string{script}
	}
	return []string{"/bin/sh", "-c", `ulimit -S -v "$` + AddressSpaceVariable + `"; exec "$0" "$@"`, script}
}

type collector struct {
	job      Job
	cancel   context.CancelCauseFunc
	held     []byte
	overflow io.Writer
}

func (c *collector) Write(data []byte) (int, error) {
	written := len(data)
	if c.overflow == nil {
		c.held = append(c.held, data...)
		if int64(len(c.held)) <= c.job.Limit {
			return written, nil
		}
		if c.job.Overflow == nil {
			c.cancel(ErrTooLarge)
			return 0, ErrTooLarge
		}
		c.overflow, data, c.held = c.job.Overflow(), c.held, nil
	}
	if _, err := c.overflow.Write(data); err != nil {
		c.cancel(err)
		return 0, err
	}
	return written, nil
}
