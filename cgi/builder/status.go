package builder

import (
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

// sources gives each source's value for Cache-Status (RFC 9211), the text that comes before a reason there, and its counter.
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
