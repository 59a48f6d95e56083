package scenarios

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-rod/rod"

	"twpc/test/site"
)

const editLink = `<a id="editor" href="%SCRIPTURL{"edit"}%/%WEB%/%TOPIC%?nowysiwyg=1;t=%GMTIME{"$epoch"}%">Change this</a>`

// awaitTrue waits until a script's answer is true. It fails while one page gives way to the next.
func (w *wiki) awaitTrue(tab *rod.Page, condition string) {
	w.t.Helper()
	w.await(condition, func() bool {
		result, err := tab.Eval(`() => document.readyState === "complete" && Boolean(` + condition + `)`)
		return err == nil && result.Value.Bool()
	})
}

func TestAFrozenLinkOpensAFreshEditor(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	for _, way := range []string{"bare", "reader", "direct", "varnish", "fastcgi", "mod_perl", "member"} {
		t.Run(way, func(t *testing.T) {
			if way != "reader" {
				exhaustive(t)
			}
			w := startBy(t, way, setup{topics: topics{page: "first text " + editLink}, install: []string{"--signed-in=cached"}})
			w.get(page)
			const box = `document.querySelector('textarea[name="text"]')`
			tab := w.browser().MustPage()
			openEditor := func() (link string) {
				link = *tab.MustNavigate("http://" + w.Host + w.View(page)).MustWaitLoad().MustElement("#editor").MustAttribute("href")
				tab.MustEval(`() => { setTimeout(() => document.getElementById("editor").click()) }`)
				w.awaitTrue(tab, box)
				return link
			}
			first := openEditor()
			if way == "member" {
				w.signInBrowser(tab)
				// Or the wiki would warn that a guest is editing.
				w.must(os.RemoveAll(w.Path("data", page+".lease")))
			}
			w.save(page, "second text "+editLink)
			saved := time.Now().Unix()
			w.await("the clock moves on", func() bool { return time.Now().Unix() > saved })
			if isFrozen := openEditor() == first; isFrozen == (way == "bare") {
				t.Fatalf("whether the link is frozen: %v", isFrozen)
			}
			contains(t, tab.MustEval(`() => `+box+`.value`).Str(), "second text")

			// A held lock keeps the page out of the back-forward cache, so Back depends on the reply's headers.
			tab.MustEval(`() => new Promise(held => navigator.locks.request("page", () => new Promise(held)))`)
			tab.MustEval(`() => { ` + box + `.focus(); document.execCommand("insertText", false, "typed text ") }`)
			w.awaitTrue(tab, box+`.value.includes("typed text")`)
			tab.MustNavigate("http://" + w.Host + w.View("Lab/Other")).MustWaitLoad()
			w.save(page, "third text")
			tab.MustEval(`() => { setTimeout(() => history.back()) }`)
			w.awaitTrue(tab, box)
			contains(t, tab.MustEval(`() => `+box+`.defaultValue`).Str(), "second text")
			w.awaitTrue(tab, box+`.value.includes("typed text")`)
		})
	}
}

func TestOnlyRepliesToStampedURLsLoseTheirLifetime(t *testing.T) {
	t.Parallel()
	w := start(t, setup{serving: expiresInAWeek})
	paths := []string{"/bin/edit/" + page + "?"}
	if w.Engine == "Foswiki" {
		w.must(w.Put("templates/fragment.tmpl", `%TMPL:DEF{"fragment"}%A fragment.%TMPL:END%`))
		paths = append(paths, "/bin/rest/JQueryPlugin/tmpl?load=fragment;")
	}
	for _, path := range paths {
		for query, isStamped := range map[string]bool{
			"t=1798138485": true, "a=1&t=241854": true, "_t=1": true, "nowysiwyg=1798138485;a=1": true, "now=2026-12-24T18%3A54": true,
			"a=1": false, "format=1": false, "shot=IMG_20261224.jpg": false, "colour=000000": false,
		} {
			r := w.do(w.guest, "GET", path+query, "").code(200)
			control := strings.Join(r.Header.Values("Cache-Control"), ", ")
			if (control == "private, max-age=0" && r.Header.Get("Last-Modified") == "") != isStamped {
				t.Errorf("%s has the headers %v", path+query, r.Header)
			}
		}
	}
	// This reply names no lifetime, so the web server would give it one.
	w.do(w.guest, "GET", "/bin/login/"+page+"?t=1798138485", "").header("Cache-Control", "private, max-age=0")
	w.get(page + "?t=1798138485").stored()
}

var expiresInAWeek = site.Serving{Extra: site.Module("expires") + "ExpiresActive On\nExpiresDefault \"access plus 7 days\"\n"}

func (w *wiki) signInBrowser(tab *rod.Page) {
	tab.MustNavigate("http://"+w.Host+"/bin/login/Lab/Other").MustWaitLoad().MustEval(`(name, password) => {
		const form = document.querySelector('input[name="password"]').form;
		form.username.value = name;
		form.password.value = password;
		setTimeout(() => form.requestSubmit());
	}`, site.User, site.Password)
	w.awaitShown(tab, "other text")
}
