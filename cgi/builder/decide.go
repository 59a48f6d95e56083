package builder

import (
	"os"
	"path"
	"strings"

	"twpc/cgi/internal/policy"
	"twpc/cgi/internal/server"
	"twpc/cgi/render"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

func (v *visit) decide(outcome) outcome {
	c, r, topics := v.config, v.request, v.backend.Pages.Topics
	origin, knownHost := r.Origin(strings.Join(c.Hosts, " "), c.Proxies())
	v.origin = origin
	if v.class.Script.Kind != policy.View {
		return toWiki(render.OtherScript)
	}
	if knownHost && server.IsProbe(r) {
		v.backend.Server.TakeProbe(r, origin)
		write("Status: 204 No Content\r\nCache-Control: no-store\r\n\r\n")
		return outcome{next: done}
	}
	query := v.class.Query
	if installersHeader() == reply.LiveCheck {
		query = policy.Query{Unlisted: true, Personal: true}
	} else if knownHost && r.Reads() && !v.client.embedded {
		v.backend.Server.Learn(r, origin)
	}
	page, _ := topics.Resolve(r.Path)
	variant, fits := v.site.VariantQuery(r.Query)
	hasWeb, cacheable := page != "" && topics.HasWeb(path.Dir(page)), !query.Unlisted && fits
	v.ticket.ServesOneRequest = !cacheable || !hasWeb
	v.client.page, v.client.private = page, query.Refresh != ""
	v.client.addOwnHeaders(v.who)
	if v.who.BypassOverdue {
		v.refresher.endBypasses()
	}
	language := r.Language(strings.Join(c.Languages, " "))
	switch {
	case !r.Reads():
		return toWiki(render.Method)
	case mayRefresh(v.who, r, page, query.Refresh):
		v.refresher.refresh(page, query.Refresh)
		return toWiki(render.Refreshed)
	case v.who.Changer:
		return toWiki(render.Changer)
	case v.who.Bypasser:
		return toWiki(render.Bypasser)
	case v.class.Visitor.NeedsOwnPages || v.who.SignedIn && !c.SignedInCached:
		return toWiki(render.SignedIn)
	case topics.Matches(page, c.Exclude):
		v.ticket.ServesOneRequest = true
		return toWiki(render.Excluded)
	case !cacheable && (!knownHost || !hasWeb || language == request.UnsureLanguage):
		return toWiki(render.Parameters)
	case !knownHost:
		return toWiki(render.UnknownHost)
	case page == "":
		return toWiki(render.UnusualPath)
	case !hasWeb:
		return toWiki(render.NoSuchWeb)
	case language == request.UnsureLanguage:
		return toWiki(render.Languages)
	}
	if exact := v.site.WithoutTracking(r.Query); exact != "" && !query.Personal && query.Refresh == "" {
		v.exact = v.backend.Target(page, origin, language, exact)
	}
	if !cacheable {
		return toShare(render.Parameters)
	}
	v.target = v.backend.Target(page, origin, language, variant)
	if v.target.Missing {
		// The reader never finds the reply for a missing topic, so those behind the door would wait for nothing.
		v.ticket.ServesOneRequest = true
		v.locks.openDoor()
	}
	return outcome{next: lookUp}
}

// installersHeader returns the request's reply.CheckHeader.
func installersHeader() string { return os.Getenv("HTTP_TWPC_RULES") }
