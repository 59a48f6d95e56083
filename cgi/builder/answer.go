package builder

import (
	"fmt"
	"os"
	"strings"

	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/traffic"
	"twpc/cgi/render"
	"twpc/cgi/reply"
)

// retryAfter is long enough for a queue to drain.
const retryAfter = 30

// send answers with an entry.
func (v *visit) send(e *entry.Entry, ending, status string, shareable bool) {
	v.slot.Release()
	outcome := traffic.Hit
	if strings.Contains(status, "detail=stale") {
		outcome = traffic.Stale
	} else if strings.HasPrefix(status, "fwd=miss") && status != reply.Collapsed {
		outcome = traffic.Miss
	}
	v.count(outcome, ending, status)
	terms := reply.Terms{Status: status, Private: !shareable || v.unshared || v.extra != "", Embedded: v.embedded, Now: v.Now().Unix()}
	if len(v.Edges) > 0 {
		terms.SeesAddress = !v.NoAddressRules && v.request.ServerSeesAddress(strings.Join(v.TrustedProxies, " "))
		terms.EdgeSeconds = v.EdgeSeconds
	}
	head := reply.Text{Buffer: make([]byte, 1024)}
	head.Add(v.extra)
	pieces := reply.Compose(&head, v.request, e, terms)
	write(strings.Join(pieces[:], ""))
}

func (v *visit) sendStale(e *entry.Entry, ending, why string) {
	status := "hit"
	if v.forwarded {
		status = "fwd=stale"
	}
	v.send(e, ending, status+"; ttl=-1; detail=stale-"+why, false)
}

func (v *visit) hasLastGood() bool {
	if v.target == nil || v.who.Author {
		return false
	}
	_, _, found := v.LastGood(v.target.Key, layout.Gzip)
	return found
}

// sendLastGood reports whether there was a copy to send. To an author it would look like a lost edit.
func (v *visit) sendLastGood(why string) bool {
	if v.target == nil || v.who.Author {
		return false
	}
	codings := v.request.Codings()
	e, ending, found := v.LastGood(v.target.Key, codings[:]...)
	if found {
		v.sendStale(&e, ending, why)
	}
	return found
}

func (v *visit) refuseBusy() {
	v.refuseWith("busy", "503 Service Unavailable", "The wiki is very busy. Please try again in a moment.")
}

func (v *visit) refuseTimeout() {
	v.refuseWith(string(render.TimedOut), "504 Gateway Timeout", "The wiki took too long to make this page.")
}

func (v *visit) refuseWith(detail, status, message string) {
	openDoor()
	if v.sendLastGood(detail) {
		return
	}
	v.slot.Release()
	v.count(traffic.Refused, "", detail)
	if !v.embedded {
		write("Status: " + status + "\r\n")
	}
	write(fmt.Sprintf("%sdetail=%s\r\nRetry-After: %d\r\nCache-Control: no-store\r\n"+
		"Content-Type: text/plain; charset=utf-8\r\nContent-Length: %d\r\n\r\n", reply.StatusPrefix, detail, retryAfter, len(message)+1))
	if v.request.Method != "HEAD" {
		write(message + "\n")
	}
}

// count notes the request for the cleaner. The wiki logs its own live pages, and no build.
func (v *visit) count(outcome, ending, detail string) {
	v.Trace("%s %s %s?%s: %s", v.who.Address, v.request.Method, v.request.Path, v.request.Query, detail)
	var logged int64
	if outcome == traffic.Miss || !v.Quiet && (outcome == traffic.Hit || outcome == traffic.Stale) {
		logged = v.Now().Unix()
	}
	path, line := reply.Text{Buffer: make([]byte, 128)}, reply.Text{Buffer: make([]byte, 4096)}
	reply.AddSpoolPath(&path, v.request)
	reply.AddSpoolLine(&line, outcome, logged, v.page, ending, v.who.Address)
	traffic.Spool(v.Store, path.String(), line.String())
}

// write drops errors: they only mean that the client has gone.
func write(text string) { _, _ = os.Stdout.WriteString(text) }
