package scenarios

import (
	"strings"
	"testing"

	"twpc/test/site"
)

const (
	varyTheme = "--vary-cookie=theme"
	dark      = "Cookie: other=1; theme=dark"
)

var themed = topics{page: `%PROBE{"env"}%`}

// wantThemes expects the holder of the cookie to get a page of their own, which is stored, and everyone else the plain one.
func (w *wiki) wantThemes(plain string) {
	w.t.Helper()
	w.get(page).lacks("theme=")
	for _, status := range []string{"fwd=bypass; detail=parameters", storedReply, keptReply} {
		w.get(page).is(plain).lacks("theme=")
		w.get(page, dark).is(status).has("theme=dark")
	}
	w.get(page, "Cookie: theme=light").has("theme=light")
}

func TestASitesOwnCookieGetsPastTheRules(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	for rules, server := range map[string]string{"apache": "", "htaccess": "", "nginx": "nginx"} {
		t.Run(rules, func(t *testing.T) {
			t.Parallel()
			slowVariantUnless(t, rules, "nginx")
			w := start(t, setup{install: []string{"--direct"}, topics: themed, server: server, serving: site.Serving{Rules: rules}})
			w.warm(page)
			w.get(page, dark).is("hit; detail=direct")

			// The rules that were printed before know no such cookie.
			w.install("-u", varyTheme)
			w.wantThemes("hit")

			w.server.Stop()
			w.serve(server, site.Serving{Rules: rules})
			w.get(page).is("hit; detail=direct")
			w.get(page, dark).is(keptReply).has("theme=dark")
		})
	}
}

func TestASitesOwnCookieGetsPastVarnish(t *testing.T) {
	t.Parallel()
	exhaustive(t)
	sampleOnly(t)
	w := startBy(t, "varnish", setup{install: []string{varyTheme}, topics: themed})
	w.wantThemes(edgeHit)
	w.get(page, "Cookie: other=2").is(edgeHit).header("Vary", "Accept-Encoding")

	// The VCL knows only the first of these.
	w.install("-u", varyTheme+",size")
	contains(t, w.installed, "one of these cookies: theme, size.")
	w.await("the edge has the new page", func() bool { return strings.Contains(w.get(page).Header.Get("Vary"), "Cookie") })
	w.get(page).is(edgeHit)
	w.get(page, "Cookie: size=9").has("size=9")
}

func TestAGuestsChoiceIsHonouredOnEveryRoute(t *testing.T) {
	t.Parallel()
	slowVariant(t)
	// The wikis' own ways to choose are a menu of languages in TWiki, and a style in NatSkin.
	o := setup{topics: topics{page: `chosen=%SESSION_VARIABLE{"COLOUR"}%.`, "Lab/Choose": `%SESSION_VARIABLE{"COLOUR" set="red"}%`}}
	choice, shown := "/bin/view/Lab/Choose?x=1", "chosen=red."
	if hasPlugin("NatSkin") {
		o.topics[page], choice, shown = `chosen=%SKINSTATE{"$layout"}%.`, "/bin/view/Lab/Other?skinlayout=bordered", "chosen=bordered."
	} else if site.Exists(realWiki+"/templates/oopslanguagechanged.tmpl") && !site.Exists(realWiki+"/bin/foswiki.fcgi") {
		o.settings = []string{translated}
		o.topics[page], choice, shown = "chosen=%LANGUAGE%.", "/bin/oops/Lab/Other?language=de&template=oopslanguagechanged", "chosen=de."
	}
	for _, way := range []string{"direct", "varnish", "fastcgi", "nginx and fastcgi", "mod_perl"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			w := startBy(t, way, o)
			w.await("the page is a hit", func() bool { return strings.Contains(w.get(page).Cache, "hit") })
			chooser := w.Visitor("127.0.0.3")
			w.do(chooser, "GET", choice, "").code(200)
			w.await("the guest has a copy", func() bool { return w.as(chooser, page).has(shown).Cache == ownCopy })
			w.get(page).is(".*hit.*").lacks(shown)
		})
	}
}

func TestOnlyTheNamedRestHandlersAreStored(t *testing.T) {
	t.Parallel()
	needPlugin(t, "Render")
	w := start(t, setup{install: []string{"--cache-rest=RenderPlugin/template"}})
	w.must(w.Put("templates/panel.tmpl", `%TMPL:DEF{"panel"}%%INCLUDE{"Lab.Part"}% for %WIKINAME%%TMPL:END%`))
	ask := func(v *site.Visitor, verb string, headers ...string) reply {
		return w.do(v, "GET", "/bin/rest/RenderPlugin/"+verb+"?name=panel;expand=panel;topic=Lab.Page", "", headers...)
	}
	for _, headers := range [][]string{nil, {"X-Requested-With: XMLHttpRequest"}} {
		own := ask(w.guest, "template", headers...).is("").has("part text")
		ask(w.guest, "template", headers...).is(storedReply)
		ask(w.guest, "template", headers...).is(keptReply).has(own.Body).header("Content-Type", own.Header.Get("Content-Type"))
		for range 3 {
			ask(w.guest, "jsonTemplate", headers...).is("").has("part text")
		}
	}
	ask(w.member(site.User, "127.0.0.3"), "template").is("").has(site.User)
	w.save("Lab/Part", "second part")
	ask(w.guest, "template").has("second part")
}

func TestAStoredReplyIsSentWhileTheGateIsFull(t *testing.T) {
	t.Parallel()
	slowVariant(t)
	sampleOnly(t)
	w := start(t, setup{install: []string{"--max-renders=1", "--max-waiting=1"}})
	urls := []string{w.View(page) + "?x=1", "/bin/rdiff/" + page}
	for _, url := range urls {
		w.do(w.guest, "GET", url, "")
		w.do(w.guest, "GET", url, "").is(storedReply)
	}
	w.hold()
	rendering := w.send(1, func(int) string { return "Lab/Other?probe=hold" })
	w.awaitHeld(1)
	waiting := w.send(1, func(int) string { return "Lab/Part?x=1" })
	w.await("the gate is full", func() bool { return w.requests() == 2 })
	w.get(page + "?x=2").code(503)
	for _, url := range urls {
		w.do(w.guest, "GET", url, "").is(keptReply)
	}
	w.release()
	rendering.wait()
	waiting.wait()
}
