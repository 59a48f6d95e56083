package builder

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"twpc/cache/layout"
	"twpc/cgi/gate"
	"twpc/cgi/render"
)

// forward gets the wiki's own reply, with the request's own environment and input.
func (v *visit) forward(o outcome) outcome {
	o.source = live
	headers := v.headers + o.statusHeader()
	if len(v.store.Edges) > 0 {
		headers += "Cache-Control: private\r\n"
	}
	if v.who.Known() {
		v.count(o)
		becomeWiki(v.store.Program(layout.Wiki), headers)
		return outcome{next: done}
	}
	if !v.held.takeSlot() {
		return unanswered(render.Busy)
	}
	// A guest's reply is collected first, so that a slow client does not hold a slot.
	job, streamed := v.renderer.job(os.Environ()), false
	job.Stdin, job.Nice = os.Stdin, niceBackground
	if v.held.queue == gate.Plain {
		job.Nice = nicePlain
	}
	job.Overflow = func() io.Writer {
		streamed = true
		write(headers)
		return os.Stdout
	}
	v.askedWiki = true
	output, err := job.Run()
	v.held.keepFor(done)
	answer, errAnswer := render.Parse(string(output))
	switch {
	case errors.Is(err, render.ErrInterrupted):
		return outcome{next: done}
	case streamed:
		headers = ""
	case errors.Is(err, render.ErrTimeout):
		return unanswered(render.TimedOut)
	case (err != nil || errAnswer != nil || crashed(answer)) && v.hasLastGood(),
		// After a clean exit, it is for the web server to judge the output.
		err != nil && (errAnswer != nil || v.request.Method != "HEAD" && answer.Truncated()):
		return unanswered(render.Failing)
	}
	v.count(o)
	write(headers + string(output))
	return outcome{next: done}
}

// becomeWiki replaces this process with the wiki, whose headers follow on from those given.
func becomeWiki(script, headers string, args ...string) {
	write(headers)
	err := errors.Join(render.Exec(script, args), render.Exec(filepath.Join(filepath.Dir(script), layout.Backup), args))
	fmt.Fprintf(os.Stderr, "twpc: cannot start %s: %v; run twpc's ./install --check\n", script, err)
	write("Status: 500 Internal Server Error\r\nContent-Type: text/plain\r\n\r\ntwpc cannot start the wiki's view script.\n")
}
