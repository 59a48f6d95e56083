package builder

import (
	"twpc/cache/entry"
	"twpc/cache/traffic"
	"twpc/cgi/render"
	"twpc/cgi/reply"
)

// lastGood finds no copy for an author, to whom it would look like a lost edit.
func (v *visit) lastGood() (e entry.Entry, ending string, found bool) {
	if v.target == nil || v.who.Author {
		return e, "", false
	}
	return v.backend.Pages.LastGood(v.target.Key, v.client.codings()...)
}

func (v *visit) hasLastGood() bool {
	_, _, found := v.lastGood()
	return found
}

func (v *visit) fallBack(o outcome) outcome {
	if kind := map[render.Reason]string{render.TimedOut: traffic.TimedOut, render.Failing: traffic.Failed}[o.reason]; kind != "" && v.ticket.Rendered {
		v.ticket.CountFault(kind)
	}
	if e, ending, found := v.lastGood(); found {
		o.next, o.source, o.Entry, o.Ending = deliver, stale, e, ending
		if v.ticket.Rendered {
			o.source = staleForWiki
		}
		return o
	}
	o.source = refused
	v.client.count(o)
	if o.reason == render.Busy {
		v.client.spool.Gate(v.class.Script.Name, traffic.Refused)
	}
	if o.reason == render.Busy && v.ticket.GivesPass() {
		write(v.ticket.BusyPage())
	} else {
		v.client.sendError(o)
	}
	return outcome{next: done}
}

func (v *visit) deliver(o outcome) outcome {
	if v.class.Query.Stamped && v.target != nil && o.reason != render.OwnCopy && reply.ReadsTimeStamp(&o.Entry) {
		return toShare(render.Parameters)
	}
	if v.config.Direct {
		adoptServersTag(&o.Entry, v.request.IfNoneMatch)
	}
	v.client.count(o)
	v.client.sendEntry(o)
	return outcome{next: done}
}
