package render

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
)

var (
	// ErrDied is part of the error of a script that failed and left no whole reply, as when it runs out of memory.
	ErrDied = errors.New("the script gave no whole reply")
	// ErrKilled is what a worker's Wait returns if the script ended without an exit status.
	ErrKilled = errors.New("the worker died")
)

// maxDeaths allows for one death that was an accident. More tries would only repeat the harm.
const maxDeaths = 2

// DiedTooOften reports whether the request must not run the wiki again.
func (j Job) DiedTooOften() bool { return j.Deaths != nil && *j.Deaths >= maxDeaths }

// noteDeath counts a run that failed without a whole reply, and adds ErrDied to its error.
func (j Job) noteDeath(ctx context.Context, output []byte, err error) error {
	if endedByUs := ctx.Err() != nil && !j.Unstoppable; err == nil || endedByUs || j.leftWholeReply(output, err) {
		return err
	}
	if j.Deaths != nil {
		*j.Deaths++
	}
	return fmt.Errorf("%w: %w", ErrDied, err)
}

func (j Job) leftWholeReply(output []byte, failure error) bool {
	reply, err := Parse(string(output))
	switch {
	case err != nil:
		return false
	case slices.Contains(j.Environ, "REQUEST_METHOD=HEAD"):
		return true
	case reply.Get("Content-Length") != "":
		return !reply.Truncated()
	}
	// A reply with no length is whole only if the script chose to end.
	exit, isExit := errors.AsType[*exec.ExitError](failure)
	return !errors.Is(failure, ErrKilled) && (!isExit || exit.Exited())
}
