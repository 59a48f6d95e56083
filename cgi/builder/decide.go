package builder

import (
	"os"
	"path"
	"slices"
	"strings"

	"twpc/cache/layout"
	"twpc/cgi/internal/forward"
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
		return v.decideForScript(knownHost)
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
	hasWeb, cacheable := page != "" && topics.HasWeb(path.Dir(page)), !query.Unlisted && fits && !v.class.Varies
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
	case v.mayHaveOwnCopy(query, page, knownHost):
		if !v.who.SignedIn && cacheable && hasWeb && language != request.UnsureLanguage {
			// The guests' page is better than a refusal.
			v.target = v.backend.Target(page, origin, language, variant)
		}
		return outcome{next: recallOwn, reason: v.ownReason()}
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
	if exact := v.site.WithoutTracking(r.Query); (exact != "" || v.class.Varies) && !query.Personal && query.Refresh == "" {
		v.exact = v.backend.Target(page, origin, language, exact)
		v.exact.Cookies = v.site.Cookies(r)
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

// decideForScript is decide for the wiki's other scripts. Those that only read can have stored replies, as can the rest handlers of --cache-rest.
func (v *visit) decideForScript(knownHost bool) outcome {
	c, r, script, query := v.config, v.request, v.class.Script, v.class.Query
	page, _ := v.backend.Pages.Topics.Resolve(r.Path)
	isRest := script.Name == "rest" && slices.Contains(c.CacheRest, strings.ReplaceAll(strings.Trim(r.Path, "/"), ".", "/"))
	language := r.Language(strings.Join(c.Languages, " "))
	isPart := asksForPart(script.Name, r)
	switch v.client.page = page; {
	case !script.MayBeKept && !isRest && !isPart || !v.script.gated || !r.Reads() || forward.HasBody():
	case script.MayBeKept && v.mayHaveOwnCopy(query, page, knownHost):
		return outcome{next: recallOwn, reason: render.OtherScript}
	case !knownHost || query.Personal || query.Refresh != "" || language == request.UnsureLanguage || strings.HasSuffix(script.Name, "auth"):
	case !v.backend.Pages.Topics.Matches(page, c.Exclude):
		v.exact = v.backend.Target(page, v.origin, language, v.site.WithoutTracking(r.Query))
		v.exact.Script, v.exact.Path, v.exact.Cookies, v.exact.FromScript = script.Name, r.Path, v.site.Cookies(r), !script.MayBeKept && r.FromScript
		if isPart {
			return outcome{next: sendPart, reason: render.OtherScript}
		}
		return toShare(render.Parameters)
	}
	return toWiki(render.OtherScript)
}

// mayHaveOwnCopy reports whether the visitor may have copies of their own, and this request is for one.
func (v *visit) mayHaveOwnCopy(query policy.Query, page string, knownHost bool) bool {
	c, r := v.config, v.request
	isChooser := v.class.Visitor.UserToken == layout.StandingChooser && !c.SignedInCached && !v.who.SignedIn
	return (isChooser || v.who.SignedIn && c.SignedInPrivate) && !v.who.Bypasser && knownHost && !query.Personal && query.Refresh == "" &&
		!r.HasPassword && !r.FromScript && r.RenderToken == "" && !v.client.embedded && !forward.HasBody() && !v.backend.Pages.Topics.Matches(page, c.Exclude)
}

func (v *visit) ownReason() render.Reason {
	if v.who.SignedIn {
		return render.SignedIn
	}
	return render.Choice
}

// installersHeader returns the request's reply.CheckHeader.
func installersHeader() string { return os.Getenv("HTTP_TWPC_RULES") }
