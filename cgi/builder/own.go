package builder

import (
	"strings"

	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cgi/gate"
	"twpc/cgi/internal/policy"
	"twpc/cgi/internal/sessions"
	"twpc/cgi/internal/verdict"
	"twpc/cgi/render"
)

// recallOwn is for a member under --signed-in=private, and for a guest who has made a choice. The outcome has the reason to give if the wiki answers.
func (v *visit) recallOwn(o outcome) outcome {
	v.ticket.ServesOneRequest, v.request.IfModifiedSince = true, ""
	if session, known := v.sessions.Identify(v.request); known {
		switch r := v.backend.Recall(v.ownKey(session.Identity), v.client.codings()); {
		case r.Refusal != "":
			return toWiki(r.Refusal)
		case r.Unusable:
			return toWiki(render.StoreInTrouble)
		case r.Ending != "" && session.KeepAlive(v.sessions.Disk.Now()) == nil:
			v.client.user, v.client.logged = session.User, r.Logged
			return outcome{next: deliver, source: hit, reason: render.OwnCopy, Found: r.Found}
		}
	}
	v.sessions.Prepare()
	// Foswiki answers a HEAD with no page. A guest's copy is made at the second request, so that a crawler's cost no space.
	if v.request.Method != "GET" || !v.who.SignedIn && !v.backend.Mark(policy.AskedMark(v.ownKey(sessions.Claim(v.request)))) {
		return toWiki(o.reason)
	}
	o.next = recordOwn
	return o
}

// recordOwn has the wiki answer the request itself, once, and keeps the reply if that proves fit.
func (v *visit) recordOwn(o outcome) outcome {
	if v.ticket.Enter(gate.MaxWait, nil) != nil {
		return unanswered(render.Busy)
	}
	job := v.newCall(o).Job
	job.InPlace = nil
	v.ticket.Begin(&job)
	asked := verdict.Asked{Key: pages.Key{Page: v.client.page}, OtherScript: !v.class.Script.ShowsTopic, Own: true}
	own, err := v.backend.RenderOwn(job, asked, v.ownKey)
	if err != nil {
		return outcome{next: done}
	}
	if v.who.SignedIn && own.Output != "" {
		v.sessions.NoteObstacle(own.Obstacle)
	}
	switch o = (outcome{source: live, reason: own.Against}); {
	case own.Against == render.TimedOut:
		return unanswered(own.Against)
	case own.Output == "":
		return toWiki(own.Against)
	case own.Against != "":
		v.locks.keepFor(done)
		v.client.count(o)
		write(v.client.liveHeaders(o) + own.Output)
		return outcome{next: done}
	}
	v.client.headers, v.client.wikiHasLogged = v.client.headers+own.Cookies, true
	o = outcome{next: deliver, source: unstored, reason: render.OwnCopy}
	if own.Stored {
		o.source = stored
	}
	o.Found, _ = (&pages.Build{Entries: own.Entries}).LookUp(v.client.codings()...)
	return o
}

// ownKey has all of the request that the wiki's pages echo or depend on.
func (v *visit) ownKey(identity string) string {
	r, language := v.request, ""
	if len(v.config.Languages) > 0 {
		language = r.AcceptLanguage
	}
	return strings.Join([]string{
		layout.BuildOwn, identity, v.script.name, r.Path, r.Query, r.URI, v.origin.Name(), r.Host, r.ForwardedHost, r.ForwardedProto, language, v.site.Cookies(r),
	}, "\x00")
}
