package builder

import (
	"twpc/cache/changes"
	"twpc/cache/edge/outbox"
	"twpc/cache/wiki"
	"twpc/cgi/access"
	"twpc/cgi/internal/policy"
	"twpc/cgi/request"
)

// refresher drops pages at a visitor's request.
type refresher struct {
	changes *changes.Log
	outbox  *outbox.Outbox
}

// mayRefresh is never true for a guest.
func mayRefresh(who access.Standing, r *request.Request, page, scope string) bool {
	if scope == "" || !who.Known() || access.NotAClick(r) {
		return false
	}
	if scope == policy.RefreshAll {
		return who.Admin || who.WikiAdmin
	}
	return page != ""
}

func (r refresher) refresh(page, scope string) {
	switch topics, cause := r.changes.Topics, "?refresh="+scope; scope {
	case policy.RefreshAll:
		r.afterDrop(r.changes.Clear(cause))
	case policy.RefreshDependents:
		change := topics.Classify(wiki.Write{Page: page, Existed: topics.HasTopic(page)})
		change.Cause, change.Withdraw = cause+" on "+wiki.Dotted(page), true
		r.afterDrop(r.changes.Apply(change))
	default:
		r.afterDrop(r.changes.ClearPages([]string{page}, cause))
	}
}

func (r refresher) endBypasses() { r.afterDrop(r.changes.EndBypasses()) }

func (r refresher) afterDrop(err error) {
	if err != nil {
		r.changes.Journal.Warn("%v", err)
	}
	r.outbox.Flush()
}
