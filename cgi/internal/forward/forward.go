// Package forward runs one of the wiki's scripts for a visitor, with the request's own environment and input, and passes its reply on.
package forward

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cgi/render"
)

// maxBuffered is how much of a reply is kept in memory before it spills to disk.
const maxBuffered = 1 << 20

// Call is one run of a script.
type Call struct {
	Job render.Job
	// Headers go before the wiki's own.
	Headers string
	// Spool, if set, keeps a large reply on disk, so that a slow client does not keep the script waiting.
	Spool *disk.Folder
	// Release is called when the script no longer needs a slot: it is waiting for the client, or is overdue and cannot be ended.
	Release func()
}

// Answer is the script's reply.
type Answer struct {
	headers, output string
	large           *largeReply
	err             error
}

// Run returns when the script has ended, or has replaced this process.
func (c Call) Run() Answer {
	large := &largeReply{folder: c.Spool, headers: c.Headers, spills: c.Spool != nil, beforeSending: c.Release}
	c.Job.Overflow = func() io.Writer { return large }
	if large.spills {
		c.Job.Limit = maxBuffered
	}
	if c.Job.Unstoppable && c.Job.Timeout > 0 {
		defer time.AfterFunc(c.Job.Timeout, c.Release).Stop()
	}
	output, err := c.Job.Run()
	return Answer{c.Headers, string(output), large, err}
}

// Interrupted reports whether the web server has given up on the request.
func (a Answer) Interrupted() bool { return errors.Is(a.err, render.ErrInterrupted) }

// TimedOut reports whether the script was ended before any of its reply was sent.
func (a Answer) TimedOut() bool { return errors.Is(a.err, render.ErrTimeout) && !a.large.sending }

// Failed reports whether the script failed, and whether it left no reply that can be sent.
// After a clean exit, it is for the web server to judge the output.
func (a Answer) Failed(method string) (failed, unusable bool) {
	if a.large.used {
		return false, false
	}
	r, err := render.Parse(a.output)
	return a.err != nil || err != nil || r.Crashed(), a.err != nil && (err != nil || method != "HEAD" && r.Truncated())
}

// Send drops errors, which only mean that the client has gone.
func (a Answer) Send() {
	if a.large.used {
		_ = a.large.send()
	} else {
		_, _ = os.Stdout.WriteString(a.headers + a.output)
	}
}

// Become replaces this process with the script, whose headers follow on from those given.
func Become(script, headers string, args ...string) {
	fmt.Print(headers)
	err := render.Exec(script, args)
	if strings.HasPrefix(filepath.Base(script), layout.Wiki) || filepath.Base(script) == layout.Backup {
		err = errors.Join(err, render.Exec(filepath.Join(filepath.Dir(script), layout.Backup), args))
	}
	fmt.Fprintf(os.Stderr, "twpc: cannot start %s: %v; run twpc's ./install --check\n", script, err)
	fmt.Print("Status: 500 Internal Server Error\r\nContent-Type: text/plain\r\n\r\ntwpc cannot start the wiki's view script.\n")
}
