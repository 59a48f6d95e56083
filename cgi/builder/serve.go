// Package builder answers every view that is not a plain hit. It renders a
// page once however many ask, stores it if the wiki vouches for it, and sends
// the rest to the wiki.
package builder

import (
	"errors"
	"os"
	"path"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/lock"
	"twpc/cache/wiki"
	"twpc/cgi/access"
	"twpc/cgi/gate"
	"twpc/cgi/internal/server"
	"twpc/cgi/reply"
	"twpc/cgi/report"
	"twpc/cgi/request"
)

// serverPatience is when a visitor gets the last good copy instead of waiting on.
// Apache and nginx give up on a script after 60 seconds unless told otherwise.
const serverPatience = 50 * time.Second

// visit is one request.
type visit struct {
	renderer
	request *request.Request
	who     access.Who
	gate    gate.Gate
	queue   gate.Queue
	slot    *lock.Lock
	// page is empty if the path could not be read.
	page string
	// target is nil unless the request may be answered from the cache.
	target *target
	// embedded is set for an error document or a part of another page.
	embedded bool
	// unshared keeps the reply from edges, and forwarded says that the wiki was asked for it.
	unshared, forwarded bool
	// extra holds header lines for this visitor alone.
	extra string
}

// serve answers the request, unless it replaces the process with the wiki.
func serve(s *cache.Store, r *request.Request) {
	report.Drain(s)
	s.NudgeIfLate()
	v := &visit{renderer: renderer{Store: s, nice: niceBuild, stderr: os.Stderr}, request: r, who: access.Identify(s, r), gate: gate.New(s), queue: gate.Plain}
	v.giveUp, v.deadline = v.hasLastGood, time.Now().Add(min(serverPatience, time.Duration(s.RenderSeconds)*time.Second*5/6))
	if v.embedded = r.Embedded(s.ViewURL); v.embedded {
		r.AcceptEncoding = ""
	}
	defer func() { v.slot.Release() }()
	v.page, _ = s.Tree().Resolve(r.Path)
	p := readParameters(s, r.Query)
	if !p.cacheable || p.listed != "" || v.page == "" {
		v.queue = gate.Other
	}
	v.dropSpentCookie()
	if os.Getenv("HTTP_TWPC_RULES") != "" && r.Peer == "" && r.ServerSeesAddress(strings.Join(s.TrustedProxies, " ")) {
		v.extra += reply.ProxyHeader + ": 1\r\n"
	}
	if v.who.BypassOverdue {
		v.announce(s.EndBypasses())
	}
	refreshed := p.refresh != "" && r.Reads() && v.refresh(p.refresh)
	origin, knownHost := r.Origin(strings.Join(s.Hosts, " "), strings.Join(s.TrustedProxies, " "))
	v.unshared = p.refresh != ""
	if knownHost && r.Reads() && !v.embedded && !server.IsSurvey(r) {
		server.Learn(s, r, origin)
	}
	switch {
	case knownHost && server.IsSurvey(r):
		server.TakeSurvey(s, r, origin)
		write("Status: 204 No Content\r\nCache-Control: no-store\r\n\r\n")
	case !r.Reads():
		v.pass("method")
	case refreshed:
		v.pass("refreshed")
	case v.who.Changer:
		v.pass("changer")
	case v.who.Bypasser:
		v.pass("bypasser")
	case !s.SignedInCached && (v.who.SignedIn || r.ClaimsIdentity()):
		v.pass("signed-in")
	case !p.cacheable:
		v.pass("parameters")
	case !knownHost:
		v.pass("unknown-host")
	case v.page == "":
		v.pass("unusual-path")
	case !s.Tree().HasWeb(path.Dir(v.page)):
		v.queue = gate.Other
		v.pass("no-such-web")
	default:
		t := newTarget(s, v.page, origin, r.Language(strings.Join(s.Languages, " ")), p.listed)
		v.target = &t
		v.serveFromCache()
	}
}

// dropSpentCookie lets a former changer's requests be plain hits again.
func (v *visit) dropSpentCookie() {
	if v.who.Token != "" && !v.who.Changer && !v.who.Bypasser {
		v.extra = "Set-Cookie: " + access.SetToken(v.request, request.LiveCookie, "", false) + "\r\n"
	}
}

// refresh reports whether it dropped anything. From a guest it never does.
func (v *visit) refresh(scope string) bool {
	switch cause := "?refresh=" + scope; {
	case !v.who.Known() || access.Unbidden(v.request):
		return false
	case scope == "all":
		if !v.who.Admin && !v.who.WikiAdmin {
			return false
		}
		v.announce(v.Clear(cause))
	case v.page == "":
		return false
	case scope == "fire":
		change := v.Tree().Classify(wiki.Write{Page: v.page, Existed: v.Tree().HasTopic(v.page)})
		change.Cause, change.Withdraw = cause+" on "+wiki.Dotted(v.page), true
		v.announce(v.Invalidate(change))
	default:
		v.announce(v.ClearPages([]string{v.page}, cause))
	}
	return true
}

// announce follows an invalidation.
func (v *visit) announce(err error) {
	if err != nil {
		v.Warn("%v", err)
	}
	v.StartDelivery(v.Listeners()...)
}

// enter takes a render slot, unless the visitor has one or needs none.
func (v *visit) enter() bool {
	if v.who.Known() {
		v.nice = 0
		return true
	}
	if v.slot != nil {
		return true
	}
	var err error
	// If the gate itself is broken, the request goes to the wiki all the same.
	v.slot, err = v.gate.Enter(v.queue)
	return !errors.Is(err, lock.ErrBusy)
}
