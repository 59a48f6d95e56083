package render

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

const goodReply = "Content-Type: text/html\n\n"

// job runs a shell script. The tests are not parallel, since a fork could inherit a script that is open for writing and make it busy.
func job(t *testing.T, script string) Job {
	t.Helper()
	path := filepath.Join(t.TempDir(), "view")
	if err := os.WriteFile(path, []byte("#!/bin/sh\n"+script), 0o755); err != nil {
		t.Fatal(err)
	}
	return Job{Script: path, Environ: []string{"PATH=" + os.Getenv("PATH")}, Timeout: time.Minute, Limit: 1000}
}

func wantRun(t *testing.T, j Job, want string, wantErr error) {
	t.Helper()
	if output, err := j.Run(); string(output) != want || !errors.Is(err, wantErr) {
		t.Errorf("got %q and the error %v, want %q and %v", output, err, want, wantErr)
	}
}

// barrier makes a named pipe beside the script. The function returns once the script has opened that pipe for writing.
func barrier(t *testing.T, j Job) func() *os.File {
	t.Helper()
	path := filepath.Join(filepath.Dir(j.Script), "barrier")
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	return func() *os.File {
		pipe, _ := os.Open(path)
		t.Cleanup(func() { pipe.Close() })
		return pipe
	}
}

func TestAScriptGetsOnlyItsJobsEnvironmentAndRunsInItsFolder(t *testing.T) {
	t.Setenv("HTTP_COOKIE", "a visitor's")
	j := job(t, `echo "$GIVEN,$HTTP_COOKIE,$(cat),$(ls)"; echo warning >&2`)
	var warnings strings.Builder
	j.Environ, j.Stdin, j.Stderr = append(j.Environ, "GIVEN=given"), strings.NewReader("input"), &warnings
	wantRun(t, j, "given,,input,view\n", nil)
	if warnings.String() != "warning\n" {
		t.Errorf("standard error got %q", warnings.String())
	}
}

func TestAFailingScriptGivesItsOutputAndAnError(t *testing.T) {
	if output, err := job(t, "echo half; exit 3").Run(); string(output) != "half\n" || err == nil {
		t.Errorf("got %q and the error %v", output, err)
	}
}

func TestAScriptKeepsTheLimitOnItsAddressSpace(t *testing.T) {
	j := job(t, "ulimit -S -v")
	j.Environ = append(j.Environ, AddressSpaceVariable+"=500000")
	wantRun(t, j, "500000\n", nil)
}

func TestAScriptThatHangsTimesOut(t *testing.T) {
	j := job(t, "sleep 20")
	j.Timeout = time.Millisecond
	wantRun(t, j, "", ErrTimeout)
}

func TestGivingUpEndsTheScriptsChildrenToo(t *testing.T) {
	j := job(t, "(sleep 20; echo survived) >barrier & wait")
	opened, pipe := barrier(t, j), make(chan *os.File, 1)
	j.GiveUp = func() bool { pipe <- opened(); return true }
	wantRun(t, j, "", ErrTimeout)
	if said, _ := io.ReadAll(<-pipe); len(said) > 0 {
		t.Errorf("the script's child %s", said)
	}
}

func TestASignalEndsTheScript(t *testing.T) {
	wantRun(t, job(t, "kill -TERM $PPID; sleep 20; echo survived"), "", ErrInterrupted)
}

func TestAnUnstoppableScriptOutlastsItsTimeoutAndASignal(t *testing.T) {
	j := job(t, "kill -TERM $PPID; echo saved")
	j.Timeout, j.Unstoppable = 0, true
	wantRun(t, j, "saved\n", nil)
}

func TestAKilledRefreshOfLDAPLeavesNoFileToBlockTheNext(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("it needs /proc")
	}
	j := job(t, "mkdir LdapContrib; exec 3>LdapContrib/cache.db_tmp 4>barrier; sleep 20")
	opened, reported := barrier(t, j), false
	j.GiveUp, j.CutRefreshShort = func() bool { opened(); return true }, func() { reported = true }
	wantRun(t, j, "", ErrTimeout)
	if _, err := os.Stat(filepath.Dir(j.Script) + ldapRefreshFile); err == nil || !reported {
		t.Errorf("the file is left: %t; reported: %t", err == nil, reported)
	}
}

func TestOutputPastTheLimitOverflowsOrEndsTheScript(t *testing.T) {
	j := job(t, "printf 12345")
	j.Limit = 5
	wantRun(t, j, "12345", nil)
	j.Limit = 4
	if _, err := j.Run(); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got the error %v", err)
	}
	var overflow strings.Builder
	j.Overflow = func() io.Writer { return &overflow }
	wantRun(t, j, "", nil)
	if overflow.String() != "12345" {
		t.Errorf("the overflow got %q", overflow.String())
	}
}

// fakeWorker prints its output and ends with its error. With no output it declines the job.
type fakeWorker struct {
	output string
	err    error
	missed bool
}

func (w *fakeWorker) Start(_ Job, stdout io.Writer) Running {
	if w.output == "" {
		return nil
	}
	_, _ = io.WriteString(stdout, w.output)
	return w
}

func (w *fakeWorker) Missed()     { w.missed = true }
func (w *fakeWorker) Wait() error { return w.err }

// Group is above the largest process id, so that no real process could be signalled.
func (w *fakeWorker) Group() int { return 1 << 30 }

func TestAWorkersFailureIsRunAgainUnlessThatCouldDoHarm(t *testing.T) {
	died, large := errors.New("the worker died"), goodReply+strings.Repeat("x", 1000)
	for name, c := range map[string]struct {
		worker      fakeWorker
		unstoppable bool
		want        string
		wantErr     error
	}{
		"success":                  {worker: fakeWorker{output: goodReply}, want: goodReply},
		"declined":                 {want: "process"},
		"death":                    {worker: fakeWorker{output: goodReply, err: died}, want: "process"},
		"no whole reply":           {worker: fakeWorker{output: "Content-"}, want: "process"},
		"error page":               {worker: fakeWorker{output: "Status: 500\n\n"}, want: "process"},
		"death in a save":          {worker: fakeWorker{output: "half", err: died}, unstoppable: true, want: "half", wantErr: died},
		"death after output began": {worker: fakeWorker{output: large, err: died}, wantErr: died},
	} {
		t.Run(name, func(t *testing.T) {
			j := job(t, "printf process")
			j.Workers, j.Unstoppable, j.Overflow = &c.worker, c.unstoppable, func() io.Writer { return io.Discard }
			wantRun(t, j, c.want, c.wantErr)
			if c.worker.missed != (c.want == "process") {
				t.Errorf("Missed was called: %t", c.worker.missed)
			}
		})
	}
}
