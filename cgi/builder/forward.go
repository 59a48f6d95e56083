package builder

import (
	"bytes"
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
	workers := freshWorkers(v.store, v.origin)
	if v.who.Known() {
		v.count(o)
		if workers == nil || !v.request.Reads() || hasBody() || !answerFromWorker(v.store.Program(layout.Wiki), workers, headers) {
			becomeWiki(v.store.Program(layout.Wiki), headers)
		}
		return outcome{next: done}
	}
	if !v.held.takeSlot() {
		return unanswered(render.Busy)
	}
	// A guest's reply is collected first, so that a slow client does not hold a slot.
	job, streamed := v.renderer.job(os.Environ()), false
	job.Nice = niceBackground
	if hasBody() {
		job.Stdin = os.Stdin
	} else if workers != nil {
		job.Workers = workers
	}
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
	case (err != nil || errAnswer != nil || answer.Crashed()) && v.hasLastGood(),
		// After a clean exit, it is for the web server to judge the output.
		err != nil && (errAnswer != nil || v.request.Method != "HEAD" && answer.Truncated()):
		return unanswered(render.Failing)
	}
	v.count(o)
	write(headers + string(output))
	return outcome{next: done}
}

func hasBody() bool {
	length := os.Getenv("CONTENT_LENGTH")
	return length != "" && length != "0" || os.Getenv("HTTP_TRANSFER_ENCODING") != ""
}

// answerFromWorker is for those whom no timeout or niceness applies to. If it returns false, it has written nothing.
func answerFromWorker(script string, workers render.Workers, headers string) bool {
	var output bytes.Buffer
	running := workers.Start(render.Job{Script: script, Environ: os.Environ(), Stderr: os.Stderr, Unstoppable: true}, &output)
	if running == nil {
		workers.Missed()
		return false
	}
	if running.Wait() != nil {
		return false
	}
	write(headers + output.String())
	return true
}

// becomeWiki replaces this process with the wiki, whose headers follow on from those given.
func becomeWiki(script, headers string, args ...string) {
	write(headers)
	err := errors.Join(render.Exec(script, args), render.Exec(filepath.Join(filepath.Dir(script), layout.Backup), args))
	fmt.Fprintf(os.Stderr, "twpc: cannot start %s: %v; run twpc's ./install --check\n", script, err)
	write("Status: 500 Internal Server Error\r\nContent-Type: text/plain\r\n\r\ntwpc cannot start the wiki's view script.\n")
}
