package builder

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"twpc/cache/entry"
	"twpc/cache/traffic"
	"twpc/cgi/render"
	"twpc/cgi/reply"
)

// source says where an answer came from.
type source int

const (
	hit          source = iota
	collapsed           // another request's render
	stored              // this request's render, which was kept
	unstored            // the same, not kept
	stale               // a last good copy
	staleForWiki        // the same, after the wiki was asked
	live                // the wiki's own reply
	refused             // twpc's own error
)

// sources gives each one's part of Cache-Status (RFC 9211), what leads up to a reason there, and its counter.
var sources = [...]struct{ status, detail, counter string }{
	hit:          {"hit", "; detail=", traffic.Hit},
	collapsed:    {reply.Collapsed, "; detail=", traffic.Hit},
	stored:       {"fwd=miss; stored", "; detail=", traffic.Miss},
	unstored:     {"fwd=miss", "; detail=", traffic.Miss},
	stale:        {"hit; ttl=-1", "; detail=stale-", traffic.Stale},
	staleForWiki: {"fwd=stale; ttl=-1", "; detail=stale-", traffic.Stale},
	live:         {"fwd=bypass", "; detail=", traffic.Bypass},
	refused:      {"", "detail=", traffic.Refused},
}

func (o outcome) status() string {
	switch o.reason {
	case "":
		return sources[o.source].status
	case render.Method:
		return "fwd=method"
	}
	return sources[o.source].status + sources[o.source].detail + string(o.reason)
}

func (o outcome) statusHeader() string { return reply.StatusPrefix + o.status() + "\r\n" }

// retryAfter is long enough for a queue to drain.
const retryAfter = 30

var refusals = map[render.Reason]struct{ status, message string }{
	render.Busy:     {"503 Service Unavailable", "The wiki is very busy. Please try again in a moment.\n"},
	render.TimedOut: {"504 Gateway Timeout", "The wiki took too long to make this page.\n"},
	render.Failing:  {"502 Bad Gateway", "The wiki failed to make this page.\n"},
}

// lastGood finds none for an author, to whom it would look like a lost edit.
func (v *visit) lastGood() (e entry.Entry, ending string, found bool) {
	if v.target == nil || v.who.Author {
		return e, "", false
	}
	return v.store.Pages.LastGood(v.target.Key, v.codings()...)
}

func (v *visit) hasLastGood() bool {
	_, _, found := v.lastGood()
	return found
}

func (v *visit) fallBack(o outcome) outcome {
	if e, ending, found := v.lastGood(); found {
		o.next, o.source, o.Entry, o.Ending = deliver, stale, e, ending
		if v.askedWiki {
			o.source = staleForWiki
		}
		return o
	}
	o.source = refused
	v.count(o)
	if o.reason == render.Busy {
		v.countAtGate(traffic.Refused)
	}
	if o.reason == render.Busy && v.store.GateAll && !v.embedded {
		v.refuseWithPass()
		return outcome{next: done}
	}
	refusal := refusals[o.reason]
	if !v.embedded {
		write("Status: " + refusal.status + "\r\n")
	}
	write(fmt.Sprintf("%sRetry-After: %d\r\nCache-Control: no-store\r\nContent-Type: text/plain; charset=utf-8\r\nContent-Length: %d\r\n\r\n",
		o.statusHeader(), retryAfter, len(refusal.message)))
	if v.request.Method != "HEAD" {
		write(refusal.message)
	}
	return outcome{next: done}
}

func (v *visit) deliver(o outcome) outcome {
	s := v.store
	if v.stamped && v.target != nil && reply.ReadsTimeStamp(&o.Entry) {
		return toShare(render.Parameters)
	}
	v.count(o)
	terms := reply.Terms{Status: o.status(), Private: !o.shareable || v.private || v.headers != "", Embedded: v.embedded, Now: s.Now().Unix()}
	if len(s.Edges) > 0 {
		terms.EdgeSeconds, terms.SeesAddress = s.EdgeSeconds, !s.NoAddressRules && v.request.ServerSeesAddress(s.Proxies())
	}
	head := reply.Text{Buffer: make([]byte, 1024+len(v.headers))}
	head.Add(v.headers)
	pieces := reply.Compose(&head, v.request, &o.Entry, terms)
	write(strings.Join(pieces[:], ""))
	return outcome{next: done}
}

// count leaves a line for the cleaner. The wiki logs its own live pages, and no build.
func (v *visit) count(o outcome) {
	if !v.isView() {
		return
	}
	s, counter := v.store, sources[o.source].counter
	s.Log.Trace("%s %s %s?%s: %s", v.who.Address, v.request.Method, v.request.Path, v.request.Query, o.status())
	var logged int64
	if counter == traffic.Miss || !s.Quiet && (counter == traffic.Hit || counter == traffic.Stale) {
		logged = s.Now().Unix()
	}
	line := reply.Text{Buffer: make([]byte, 4096)}
	reply.AddSpoolLine(&line, counter, logged, v.page, o.Ending, v.who.Address)
	if counter != traffic.Hit {
		reply.AddWhyLine(&line, cmp.Or(string(o.reason), traffic.NotYetBuilt))
	}
	v.spool(line.String())
}

func (v *visit) spool(lines string) {
	path := reply.Text{Buffer: make([]byte, 128)}
	reply.AddSpoolPath(&path, v.request)
	traffic.Append(v.store.Disk, path.String(), lines)
}

// write drops errors: they only mean that the client has gone.
func write(text string) { _, _ = os.Stdout.WriteString(text) }
