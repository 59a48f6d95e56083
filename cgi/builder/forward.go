package builder

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cgi/gate"
	"twpc/cgi/internal/warm"
	"twpc/cgi/render"
)

// onlyRead are the scripts whose GET changes nothing, and is over quickly. No other is ever ended, or run twice.
var onlyRead = []string{"view", "viewauth", "rdiff", "rdiffauth", "compare", "compareauth", "search", "changes", "edit", "attach", "oops", "preview"}

// forward gets the wiki's own reply, with the request's own environment and input.
func (v *visit) forward(o outcome) outcome {
	o.source = live
	if v.request.Offered {
		v.count(o)
		return outcome{next: done}
	}
	headers, onlyReads := v.liveHeaders(o), v.request.Reads() && !hasBody() && slices.Contains(onlyRead, v.script)
	workers := v.workersForScript()
	if v.who.Known() {
		v.count(o)
		if workers == nil || !onlyReads || !answerFromWorker(v.file, workers, headers) {
			becomeWiki(v.file, headers)
		}
		return outcome{next: done}
	}
	// A guest's request and reply are held here, so that a slow client does not hold a slot.
	input := takeBody(v.store.Disk)
	if !v.takeSlot() {
		return unanswered(render.Busy)
	}
	v.awaitOtherTokens()
	job := v.guestJob(input, workers, onlyReads)
	if job.Unstoppable {
		slot := v.held.slot
		defer time.AfterFunc(job.Timeout, slot.Release).Stop()
	}
	large := &largeReply{folder: v.store.Disk, headers: headers, spills: !v.isView(), beforeSending: v.held.slot.Release}
	job.Overflow = func() io.Writer { return large }
	v.askedWiki = true
	output, err := job.Run()
	v.held.keepFor(done)
	answer, errAnswer := render.Parse(string(output))
	switch {
	case errors.Is(err, render.ErrInterrupted):
		return outcome{next: done}
	case errors.Is(err, render.ErrTimeout) && !large.sending:
		return unanswered(render.TimedOut)
	case large.used:
		v.count(o)
		_ = large.send() // the client has gone
		return outcome{next: done}
	case !v.isView():
	case (err != nil || errAnswer != nil || answer.Crashed()) && v.hasLastGood(),
		// After a clean exit, it is for the web server to judge the output.
		err != nil && (errAnswer != nil || v.request.Method != "HEAD" && answer.Truncated()):
		return unanswered(render.Failing)
	}
	v.count(o)
	write(headers + string(output))
	return outcome{next: done}
}

// tokenQuery is how forms.js asks PublicCache::Tokens for a form's token.
const tokenQuery = "twpc_token=1"

// awaitOtherTokens is needed because the wiki does not lock a session: of two tokens that it makes at once, it may keep only one.
// A new visitor is given a session with each, and the browser keeps the one that comes last.
func (v *visit) awaitOtherTokens() {
	if v.request.Query != tokenQuery {
		return
	}
	browser := cmp.Or(v.wikiSession(), v.who.Address+os.Getenv("HTTP_USER_AGENT"))
	v.held.session, _ = v.held.gate.AwaitSession(entry.Sum(browser)) // without the lock, it is worth a try
}

// liveHeaders go before the wiki's own. A script other than view answers as if twpc were not there.
func (v *visit) liveHeaders(o outcome) string {
	if !v.isView() && v.file != v.store.Program(layout.Wiki) {
		return ""
	}
	headers := v.headers + o.statusHeader()
	if len(v.store.Edges) > 0 {
		headers += "Cache-Control: private\r\n"
	}
	return headers
}

// heldInMemory is the most of another script's reply that is.
const heldInMemory = 1 << 20

func (v *visit) guestJob(input io.Reader, workers render.Workers, onlyReads bool) render.Job {
	job := v.renderer.job(os.Environ())
	job.Script, job.Stdin, job.Workers, job.Nice, job.Unstoppable = v.file, input, workers, nicePlain, !onlyReads
	if v.queue == gate.Returns || v.queue == gate.Passes {
		job.Nice = niceBuild
	} else if v.queue == gate.Other && v.request.Reads() {
		job.Nice = niceBackground
	}
	if !v.isView() {
		job.Limit = heldInMemory
	}
	if v.store.GateAll {
		job.Environ = append(job.Environ, "TWPC_GUEST=1")
	}
	return job
}

// workersForScript is nil unless the script is run by the same Perl, with the same switches, as the workers are.
func (v *visit) workersForScript() render.Workers {
	own, err := warm.Interpreter(v.file)
	theirs, _ := warm.Interpreter(v.store.Program(layout.Wiki))
	if err != nil || !slices.Equal(own, theirs) {
		return nil
	}
	return workers(v.store, v.origin)
}

// answerFromWorker is for those whom no timeout or niceness applies to. If it returns false, it has written nothing.
func answerFromWorker(script string, workers render.Workers, headers string) bool {
	var output bytes.Buffer
	running := workers.Start(render.Job{Script: script, Environ: os.Environ(), Stderr: os.Stderr}, &output)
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
	err := render.Exec(script, args)
	if strings.HasPrefix(filepath.Base(script), layout.Wiki) || filepath.Base(script) == layout.Backup {
		err = errors.Join(err, render.Exec(filepath.Join(filepath.Dir(script), layout.Backup), args))
	}
	fmt.Fprintf(os.Stderr, "twpc: cannot start %s: %v; run twpc's ./install --check\n", script, err)
	write("Status: 500 Internal Server Error\r\nContent-Type: text/plain\r\n\r\ntwpc cannot start the wiki's view script.\n")
}
