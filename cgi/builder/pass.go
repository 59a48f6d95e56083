package builder

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"twpc/cache/layout"
	"twpc/cache/traffic"
	"twpc/cgi/gate"
	"twpc/cgi/render"
	"twpc/cgi/reply"
)

// pass gets the wiki's own reply, with the request's own environment and input.
func (v *visit) pass(detail string) {
	openDoor()
	headers := v.extra + bypassHeader(detail)
	if len(v.Edges) > 0 {
		headers += "Cache-Control: private\r\n"
	}
	if v.who.Known() {
		v.count(traffic.Bypass, "", detail)
		handOver(v.Program(layout.Wiki), headers)
		return
	}
	if !v.enter() {
		v.refuseBusy()
		return
	}
	// A guest's reply is collected first, so that a slow client does not hold a slot.
	streamed := false
	job := v.job(os.Environ())
	if job.Stdin, job.Nice = os.Stdin, niceBackground; v.queue == gate.Plain {
		job.Nice = nicePlain
	}
	job.Overflow = func() io.Writer {
		streamed = true
		write(headers)
		return os.Stdout
	}
	v.forwarded = true
	output, err := job.Run()
	v.slot.Release()
	switch {
	case errors.Is(err, render.ErrInterrupted):
	case streamed:
		v.count(traffic.Bypass, "", detail)
	case errors.Is(err, render.ErrTimeout):
		v.refuseTimeout()
	default:
		answer, errAnswer := render.Parse(string(output))
		if (err != nil || errAnswer != nil || crashed(answer)) && v.sendLastGood(string(render.Failing)) {
			return
		}
		// After a clean exit, it is for the web server to judge the output.
		if err != nil && (errAnswer != nil || v.request.Method != "HEAD" && answer.Truncated()) {
			v.refuseWith(string(render.Failing), "502 Bad Gateway", "The wiki failed to make this page.")
			return
		}
		v.count(traffic.Bypass, "", detail)
		write(headers + string(output))
	}
}

func bypassHeader(detail string) string {
	if detail == "method" {
		return reply.StatusPrefix + "fwd=method\r\n"
	}
	return reply.StatusPrefix + "fwd=bypass; detail=" + detail + "\r\n"
}

// handOver becomes the wiki. Its headers follow on from those given.
func handOver(script, headers string, args ...string) {
	write(headers)
	err := errors.Join(render.Exec(script, args), render.Exec(filepath.Join(filepath.Dir(script), layout.Backup), args))
	fmt.Fprintf(os.Stderr, "twpc: cannot start %s: %v; run twpc's ./install --check\n", script, err)
	write("Status: 500 Internal Server Error\r\nContent-Type: text/plain\r\n\r\ntwpc cannot start the wiki's view script.\n")
}
