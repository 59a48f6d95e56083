package scenarios

import (
	"os"
	"strings"
	"testing"
	"time"

	"twpc/test/site"
)

// The same story is told through the reader under each server, and through each server's rules.
func TestEveryServer(t *testing.T) {
	t.Parallel()
	for name, o := range map[string]setup{
		"apache-cgid":     {},
		"apache-cgi":      {serving: site.Serving{CGIModule: "cgi"}},
		"nginx":           {server: "nginx"},
		"lighttpd":        {server: "lighttpd"},
		"apache-direct":   {serving: site.Serving{Rules: "apache"}},
		"htaccess-direct": {serving: site.Serving{Rules: "htaccess"}},
		"nginx-direct":    {server: "nginx", serving: site.Serving{Rules: "nginx"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			slowVariantUnless(t, name, "apache-cgid", "lighttpd", "apache-direct", "htaccess-direct", "nginx-direct")
			plainHit := "hit"
			if o.install = []string{"--host=second.example"}; o.serving.Rules != "" {
				o.install, plainHit = append(o.install, "--direct"), "hit; detail=direct"
			}
			o.serving.Tuned = true // so that Apache passes Content-Length on
			o.settings = []string{"$cfg{HttpCompress} = 1;", "$cfg{Site}{CharSet} = 'utf-8';"}
			o.topics = topics{
				page: `first text %WIKINAME% %SCRIPTURL{"view"}%`, "Lab/Café": "coffee", "Lab/Sub/Deep": "deep text",
				"Lab/Feed": "<rss>feed</rss>\n   * Set SKIN = rss", "Lab/Framed": `%PROBE{"header"}%`,
				"Lab/Timed": "   * Set PUBLIC_CACHE_EXPIRE = 900",
			}
			w := start(t, o)
			w.codings(plainHit, name == "nginx-direct")
			w.revalidation()
			w.ownHeaders()
			w.spellings(plainHit)
			w.otherRequests(plainHit)
			w.editCycle(plainHit)
			w.controlFiles()
			w.install("uninstall")
			w.get("Lab/Other").code(200).is("").has("other text")
		})
	}
}

// nginx's rules can set no header without hiding the site's, so they have only gzip and a plainer Cache-Control.
func (w *wiki) codings(plainHit string, byNginx bool) {
	best, control := "br", "max-age=0, must-revalidate"
	if byNginx {
		best, control = "gzip", "no-cache"
	}
	w.do(w.guest, "HEAD", w.View(page), "").code(200).stored()
	whole := w.get(page).is(plainHit).has("first text", "</html>").lacks("vief").header("Set-Cookie", "")
	w.wantRenders(page, 1)
	w.await(best+" is served", func() bool {
		r := w.get(page, "Accept-Encoding: "+best)
		return r.Header.Get("Content-Encoding") == best && r.Cache == plainHit
	})
	for accept, coding := range map[string]string{
		"gzip": "gzip", "gzip, deflate, br, zstd": best, "gzip;q=0": "", "zstd;q=0.1, gzip;q=0.9": "gzip", "deflate": "", "identity": "", "notgzip": "",
	} {
		r := w.get(page, "Accept-Encoding: "+accept).code(200).hit().header("Content-Encoding", coding).
			header("Content-Type", "text/html; charset="+w.store().Charset).header("Cache-Control", control).header("Vary", "Accept-Encoding")
		if r.Body != whole.Body || r.Header.Get("Content-Length") == "" {
			r.failf("the body differs, or has no length")
		}
	}
}

func (w *wiki) revalidation() {
	first := w.get(page, gzipOK)
	tag, date := first.Header.Get("ETag"), first.Header.Get("Last-Modified")
	w.get(page, gzipOK, "If-None-Match: "+tag).code(304).header("ETag", tag).header("Vary", "Accept-Encoding")
	w.get(page, gzipOK, `If-None-Match: "other", `+tag).code(304)
	w.get(page, gzipOK, "If-Modified-Since: "+date).code(304)
	w.get(page, gzipOK, `If-None-Match: "other"`, "If-Modified-Since: "+date).code(200).has("first text")

	user := w.Visitor("127.0.0.4")
	w.must(user.SignIn(site.User))
	own := w.as(user, page, gzipOK, "If-None-Match: "+tag, "If-Modified-Since: "+date).code(200).live("signed-in").has(site.User)
	w.as(user, page+"?logout=1")
	w.as(user, page)
	w.as(user, page, "If-None-Match: "+own.Header.Get("ETag"), "If-Modified-Since: "+own.Header.Get("Last-Modified")).code(200).hit().lacks(site.User)
}

func (w *wiki) ownHeaders() {
	names := []string{"Lab/Timed"}
	// With security headers, every page has the one that this page asks for.
	if w.get(page).Header.Get("X-Frame-Options") == "" {
		names = append(names, "Lab/Framed")
	}
	for _, name := range names {
		miss := w.get(name).stored()
		w.get(name).is("hit").header("Content-Type", miss.Header.Get("Content-Type")).header("X-Frame-Options", miss.Header.Get("X-Frame-Options"))
	}
	w.get("Lab/Framed").header("X-Frame-Options", "DENY")
	w.get("Lab/Feed").stored()
	w.get("Lab/Feed").hit().header("Content-Type", "text/xml; charset=utf-8")
}

func (w *wiki) spellings(plainHit string) {
	w.warm("Lab/Caf%C3%A9", "Lab/Sub/Deep", "Lab/WebHome", "Main/WebHome")
	for _, path := range []string{"Lab/Caf%c3%a9", "Lab/Sub/Deep", "Lab/", "", page + "?utm_source=x&fbclid=1"} {
		w.get(path).code(200).is(plainHit)
	}
	w.get("Lab").hit().has("lab home")
	w.get("Lab.Page").hit().has("first text")
	w.get("Lab/page").hit().has("first text")
}

func (w *wiki) otherRequests(plainHit string) {
	w.get(page + "?raw=on").live("parameters")
	w.do(w.guest, "POST", w.View(page), "a=b").is("fwd=method")
	w.get(page, "Host: forged.example").live("unknown-host")
	w.get(page, "Host: second.example").stored().has("http://second.example").lacks(w.Host + "/bin")
	w.get(page, "Host: second.example").is(plainHit).has("http://second.example")
	w.get(page).is(plainHit).has("http://"+w.Host).lacks("second.example", "forged")

	bypasser := w.Visitor("127.0.0.5")
	bypasser.Jar = nil
	w.do(bypasser, "GET", "/bin/pcad?1_hour", "").code(200)
	w.as(bypasser, page).live("bypasser")
	w.do(bypasser, "GET", "/bin/pcad?cancel_bypass", "").code(200)
	w.as(bypasser, page).is(plainHit)
}

func (w *wiki) editCycle(plainHit string) {
	editor := w.Visitor("127.0.0.3")
	w.must(editor.Save(page, "the second text"))
	w.as(editor, page).live("changer").has("second text")
	editor.From = "127.0.0.6"
	w.as(editor, page).live("changer").has("second text")
	w.as(w.Visitor("127.0.0.3"), page).live("changer")
	w.get(page).is(plainHit).has("first text")
	w.publish()
	w.get(page).stored().has("second text")
	w.get(page, "Host: second.example").stored().has("second text")
	w.as(editor, page).hit()
	w.as(editor, page).is(plainHit)

	w.save(page, "the second text"+protection)
	w.get(page, gzipOK).live(".*protected.*").lacks("second text")
	w.get(page, "Host: second.example").lacks("second text")
}

func (w *wiki) controlFiles() {
	w.warm("Lab/Other")
	paths := []string{"/bin/pc-config", "/bin/pc-options", "/bin/pc-direct/http-0" + w.store().DirectSuffix() + "/Lab/Other.twpc-tx", "/bin/pc-direct/../_index/table", "/bin/pc-pages/all/http-0/Lab/Other.tx/view"}
	for _, name := range files(w.cache()) {
		if !strings.Contains(name, "_index/") && !strings.HasPrefix(name, "locks/") || strings.HasSuffix(name, "table") {
			paths = append(paths, "/working/public_cache/"+name)
		}
	}
	for _, path := range paths {
		if r := w.do(w.guest, "GET", path, ""); r.Code < 400 && !strings.HasPrefix(path, "/bin/pc-") || strings.Contains(r.Body, "token-hash") ||
			strings.Contains(r.Body, "twpc-index") || strings.Contains(r.Body, "other text") {
			r.failf("a file of twpc's was served")
		}
	}
	for _, path := range []string{"/bin/pccl?-s", "/bin/pcge?-a", "/bin/pcbd/Lab/Other", "/bin/vief/Lab/Other", "/bin/pc-view-backup/Lab/Other"} {
		w.do(w.guest, "GET", path, "").code(404).lacks("other text")
	}
}

// A page can be dropped at any moment of a direct hit.
func TestDirectHitsSurviveClears(t *testing.T) {
	t.Parallel()
	exhaustive(t)
	sampleOnly(t)
	for rules, server := range map[string]string{"apache": "", "htaccess": "", "nginx": "nginx"} {
		t.Run(rules, func(t *testing.T) {
			w := start(t, setup{install: []string{"--direct"}, server: server, serving: site.Serving{Rules: rules}})
			w.warm(page)
			// An unreadable file gets past the rules' test and then cannot be sent, as one does that has just gone.
			if body := w.cache("cache/_direct/http-0/Lab/Page.twpc-tx"); server == "" {
				w.must(os.Chmod(body, 0))
				w.get(page).code(200).stored().has("first text")
			}
			stop := w.keepReading(4, func(r *site.Reply) bool { return r.Code == 200 && strings.Contains(r.Body, "first text") })
			for range 15 {
				w.admin("clear").code(200)
				w.warmAny(page)
			}
			stop()
		})
	}
}

// Apache takes a file's length before it opens it, so a replaced body would be sent torn.
func TestABareBodyIsNeverReplaced(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"--direct"}, serving: site.Serving{Rules: "apache"}})
	w.warm(page, page)
	body := w.cache("cache/_direct/http-0" + w.store().DirectSuffix() + "/Lab/Page.twpc-gz")
	before, err := os.Stat(body)
	w.must(err)
	w.awaitFile(w.cache("cache/Lab/Page.br"))
	w.awaitIdle()
	if after, err := os.Stat(body); err != nil || !os.SameFile(before, after) {
		t.Errorf("it was replaced: %v", err)
	}
	w.save(page, "second text")
	w.idle(time.Hour)
	w.run("pccl")
	w.get(page).is("hit; detail=direct").has("second text")
}

func TestDirectBehindAProxy(t *testing.T) {
	t.Parallel()
	for rules, server := range map[string]string{"apache": "", "nginx": "nginx"} {
		t.Run(rules, func(t *testing.T) {
			slowVariantUnless(t, rules, "apache")
			w := start(t, setup{install: []string{"--direct", "--trusted-proxy=127.0.0.2"}, server: server, serving: site.Serving{Rules: rules}})
			w.warm(page)
			w.must(w.Visitor("127.0.0.2").Save(page, "second text", "X-Forwarded-For: 2001:db8::7"))
			w.get(page, "X-Forwarded-For: 2001:db8::7").live("changer")
			w.get(page, "X-Forwarded-For: 192.0.2.9, 2001:db8::7").live("changer")
			w.get(page, "X-Forwarded-For: 192.0.2.9").is("hit; detail=direct").has("first text")
			w.get(page, "X-Forwarded-For: 192.0.2.9", "X-Forwarded-Proto: https").stored()
			w.get(page, "X-Forwarded-For: 192.0.2.9", "X-Forwarded-Proto: https", "X-Forwarded-Host: "+w.Host).is("hit; detail=direct").has("second text")
			w.get(page, "X-Forwarded-For: 192.0.2.9", "X-Forwarded-Proto: http").is("hit; detail=direct").has("first text")
			w.get(page, "X-Forwarded-For: 192.0.2.9", "X-Forwarded-Host: other.example").live("unknown-host")
		})
	}
}

func TestShortURLs(t *testing.T) {
	t.Parallel()
	w := start(t, setup{
		install: []string{"--direct"}, settings: []string{"$cfg{ScriptUrlPaths}{view} = '';"},
		serving: site.Serving{Rules: "apache", Extra: `RewriteRule ^/([A-Z]\w+)$ /bin/view/Lab/$1 [PT]
RewriteRule ^/([A-Z].*)?$ /bin/view/$1 [PT]`},
	})
	w.do(w.guest, "GET", "/Lab/Page", "").stored().has("first text")
	w.do(w.guest, "GET", "/Lab/Page", "").is("hit; detail=direct")
	w.do(w.guest, "GET", "/Page", "").is("hit; detail=direct").has("first text")
	w.do(w.guest, "GET", "/", "").is("hit; detail=direct|fwd=miss; stored")
	w.get(page).is("hit; detail=direct")
}

func TestScriptSuffix(t *testing.T) {
	t.Parallel()
	w := start(t, setup{suffix: ".pl", install: []string{"--direct", "-t0"}, serving: site.Serving{Rules: "apache"}})
	w.get(page).stored().lacks("vief")
	w.get(page).is("hit; detail=direct")
	w.must(w.Visitor("127.0.0.3").Save(page, "second text"))
	w.get(page).stored().has("second text")
	w.admin("clear;redirectto=view/Lab/Page").code(303).header("Location", "/bin/view.pl/Lab/Page")
	if !site.Exists(w.Path("bin/vief.pl")) {
		t.Error("there is no vief.pl")
	}
}

func TestAccelerator(t *testing.T) {
	t.Parallel()
	w := start(t, setup{server: "none", topics: topics{"Lab/Never": "   * Set CACHEABLE = off"}})
	accelerator, view := w.accelerator()
	if accelerator == "" {
		accelerator = "ScriptAlias /bin/view \"" + view + "\"\n"
	} else {
		accelerator += "Alias /bin \"{root}/bin/foswiki.fcgi\"\n"
	}
	w.serve("", site.Serving{Extra: accelerator})
	output, _ := w.Install("--check")
	if strings.Contains(accelerator, "fcgi") {
		contains(t, output, "ok       the web server sends views through twpc")
	} else {
		contains(t, output, "PROBLEM", "accelerator")
	}
	w.server.Stop()

	w.serve("", site.Serving{Rules: "accelerator", Extra: accelerator})
	w.install("--check")
	w.get(page).stored().lacks("vief", "twpc-view")
	w.get(page).hit()
	w.get(page + "?raw=on").code(200).live("parameters")
	w.get("Lab/Never").live("preference").lacks("vief", "twpc-view")
	editor := w.Visitor("127.0.0.3")
	for _, text := range []string{"second text", "third text"} {
		w.must(editor.Save(page, text+" %WIKINAME%"))
		w.as(editor, page).is("").has(text).lacks("vief", "twpc-view")
		w.get(page).hit().lacks(text)
		w.publish()
		w.get(page).stored().has(text)
	}
	user := w.Visitor("127.0.0.4")
	w.must(user.SignIn(site.User))
	w.as(user, page).is("").has(site.User)
	w.get(page + "?raw=on").lacks(site.User)
	w.admin("clear").code(200)
}
