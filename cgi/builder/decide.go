package builder

import (
	"os"
	"path"
	"strings"

	"twpc/cache/wiki"
	"twpc/cgi/access"
	"twpc/cgi/gate"
	"twpc/cgi/internal/server"
	"twpc/cgi/render"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

func (v *visit) decide(outcome) outcome {
	s, r := v.store, v.request
	origin, knownHost := r.Origin(strings.Join(s.Hosts, " "), s.Proxies())
	v.origin = origin
	if !v.isView() {
		v.queue = gate.QueueFor(v.script)
		return toWiki(render.OtherScript)
	}
	if knownHost && server.IsSurvey(r) {
		server.TakeSurvey(s, r, origin)
		write("Status: 204 No Content\r\nCache-Control: no-store\r\n\r\n")
		return outcome{next: done}
	}
	isCheck := installersHeader() == reply.LiveCheck
	if knownHost && r.Reads() && !v.embedded && !isCheck {
		server.Learn(s, r, origin)
	}
	v.page, _ = s.Topics.Resolve(r.Path)
	p, hasWeb := readParameters(&s.Options, r.Query), v.page != "" && s.Topics.HasWeb(path.Dir(v.page))
	if isCheck {
		p = parameters{}
	}
	if !p.cacheable || p.listed != "" || !hasWeb {
		v.queue = gate.Other
	}
	v.private = p.refresh != ""
	v.addOwnHeaders()
	if v.who.BypassOverdue {
		v.afterDrop(s.Changes.EndBypasses())
	}
	language := r.Language(strings.Join(s.Languages, " "))
	switch {
	case !r.Reads():
		return toWiki(render.Method)
	case v.mayRefresh(p.refresh):
		v.afterDrop(v.refresh(p.refresh))
		return toWiki(render.Refreshed)
	case v.who.Changer:
		return toWiki(render.Changer)
	case v.who.Bypasser:
		return toWiki(render.Bypasser)
	case !s.SignedInCached && (v.who.SignedIn || r.ClaimsIdentity()):
		return toWiki(render.SignedIn)
	case !p.cacheable && (!knownHost || !hasWeb || language == request.UnsureLanguage):
		return toWiki(render.Parameters)
	case !knownHost:
		return toWiki(render.UnknownHost)
	case v.page == "":
		return toWiki(render.UnusualPath)
	case !hasWeb:
		return toWiki(render.NoSuchWeb)
	case language == request.UnsureLanguage:
		return toWiki(render.Languages)
	}
	if p.shareable != "" {
		v.asked = newTarget(s.Topics, v.page, origin, language, p.shareable)
	}
	if !p.cacheable {
		return toShare(render.Parameters)
	}
	v.stamped = p.stamped
	v.target = newTarget(s.Topics, v.page, origin, language, p.listed)
	if v.target.Missing {
		// The reader never finds such a reply, so those behind the door would wait for nothing.
		v.queue = gate.Other
		v.held.openDoor()
	}
	return outcome{next: lookUp}
}

// installersHeader returns the request's reply.CheckHeader.
func installersHeader() string { return os.Getenv("HTTP_TWPC_RULES") }

func (v *visit) addOwnHeaders() {
	// Taking a spent token away lets a former changer's requests be plain hits again.
	if v.who.Token != "" && !v.who.Changer && !v.who.Bypasser {
		v.headers = "Set-Cookie: " + access.SetToken(v.request, request.LiveCookie, "", false) + "\r\n"
	}
	if installersHeader() != "" && v.request.Peer == "" && v.request.ServerSeesAddress(v.store.Proxies()) {
		v.headers += reply.ProxyHeader + ": 1\r\n"
	}
}

// mayRefresh is never true for a guest.
func (v *visit) mayRefresh(scope string) bool {
	if scope == "" || !v.who.Known() || access.NotAClick(v.request) {
		return false
	}
	if scope == "all" {
		return v.who.Admin || v.who.WikiAdmin
	}
	return v.page != ""
}

func (v *visit) refresh(scope string) error {
	topics, log, cause := v.store.Topics, v.store.Changes, "?refresh="+scope
	switch scope {
	case "all":
		return log.Clear(cause)
	case "fire":
		change := topics.Classify(wiki.Write{Page: v.page, Existed: topics.HasTopic(v.page)})
		change.Cause, change.Withdraw = cause+" on "+wiki.Dotted(v.page), true
		return log.Apply(change)
	}
	return log.ClearPages([]string{v.page}, cause)
}

func (v *visit) afterDrop(err error) {
	if err != nil {
		v.store.Log.Warn("%v", err)
	}
	v.store.Outbox.Flush()
}
