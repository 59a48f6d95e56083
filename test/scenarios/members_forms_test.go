package scenarios

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/go-rod/rod/lib/proto"

	"twpc/test/site"
)

// reopen leaves the member as a browser does that was closed: it has lost Foswiki's secret, and remembers its login.
func (w *wiki) reopen(v *site.Visitor) (cookies []*proto.NetworkCookieParam) {
	home := &url.URL{Scheme: "http", Host: w.Host, Path: "/"}
	v.Jar.SetCookies(home, []*http.Cookie{{Name: "FOSWIKISTRIKEONE", Path: "/", MaxAge: -1}})
	for _, c := range v.Jar.Cookies(home) {
		cookies = append(cookies, &proto.NetworkCookieParam{Name: c.Name, Value: c.Value, URL: home.String()})
	}
	return cookies
}

func TestAMemberUsesTheFormsOfACopy(t *testing.T) {
	t.Parallel()
	slowVariant(t)
	skipOnTWiki4(t, "has no form tokens")
	for _, way := range []string{"bare", "reader"} {
		t.Run(way, func(t *testing.T) {
			if way == "bare" {
				exhaustive(t)
			}
			w := startBy(t, way, setup{install: []string{private}, topics: topics{
				talk: talkTopics[talk], page: "first text %SUBSCRIBE%\n   * Set DISPLAYCOMMENTS = on", "Lab/WebNotify": "Subscribers:",
			}})
			tab := w.browser().MustPage()
			tab.MustSetCookies(w.reopen(w.member(site.User, "127.0.0.1"))...)
			// open browses to the page until it is shown without a render. The skin's own requests run in between.
			open := func(name string) {
				t.Helper()
				for range 4 {
					before := w.Renders(name)
					tab.MustNavigate("about:blank").MustNavigate("http://" + w.Host + w.View(name)).MustWaitLoad()
					w.await("the page's requests end", func() bool { return tab.MustEval(`() => !window.jQuery || !jQuery.active`).Bool() })
					if way == "bare" || w.Renders(name) == before {
						return
					}
				}
				t.Fatalf("%s is never a hit", name)
			}
			awaitIn := func(topic, text string) {
				t.Helper()
				w.await(topic+" has "+text, func() bool { return strings.Contains(w.Read("data/"+topic+".txt"), text) })
			}
			open(talk)
			w.comment(tab, 1, "a member's remark")
			w.awaitSaved("s remark")
			w.awaitShown(tab, "s remark")
			if w.Engine == "Foswiki" {
				open(page)
				link := tab.MustElement(".subscribe_link")
				link.MustEval(`() => this.click()`)
				awaitIn("Lab/WebNotify", site.User)
				w.awaitShown(tab, "Unsubscribe")
				link.MustEval(`() => this.click()`)
				w.await("the subscription ends", func() bool { return !strings.Contains(w.Read("data/Lab/WebNotify.txt"), ": Page") })
			}
			if hasPlugin("NatSkin") {
				open(page)
				tab.MustElement(".natSubscribeAction").MustEval(`() => this.click()`)
				awaitIn("Lab/WebNotify", ": Page")
			}
		})
	}
}

// NatSkin loads dialogs so. Their keys are of no use without the cookie that the wiki sends only with a whole page.
func TestAFormThatACopyLoadsLaterCanBeSent(t *testing.T) {
	t.Parallel()
	needPlugin(t, "Render")
	w := start(t, membersSite())
	w.must(w.Put("templates/dialog.tmpl", `%TMPL:DEF{"dialog"}%<form method="post" action="/bin/save/Lab/Other"><input name="text" /></form>%TMPL:END%`))
	user := w.member(site.User, "127.0.0.3")
	w.reopen(user)
	w.keepCopy(user, page)
	dialog := w.do(user, "GET", "/bin/rest/RenderPlugin/jsonTemplate?name=dialog;expand=dialog;topic=Lab.Page", "", "X-Requested-With: XMLHttpRequest").code(200)
	var loaded struct{ Expand string }
	w.must(json.Unmarshal([]byte(dialog.Body), &loaded))
	dialog.Body = loaded.Expand
	_, err := user.Submit(dialog.Reply, "text", url.Values{"text": {"from a dialog"}})
	w.must(err)
	contains(t, w.Read("data/Lab/Other.txt"), "from a dialog")
	w.as(user, page).is(ownCopy)
}
