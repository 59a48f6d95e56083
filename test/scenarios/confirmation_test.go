package scenarios

import (
	"html"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/go-rod/rod/lib/input"
	"github.com/go-rod/rod/lib/proto"

	"twpc/test/site"
)

// submit posts a form without JavaScript, and follows redirects.
func (w *wiki) submit(v *site.Visitor, from reply, field string, values url.Values, headers ...string) reply {
	w.t.Helper()
	var err error
	r := from
	r.Reply, err = v.Submit(from.Reply, field, values, headers...)
	for w.must(err); r.Code/100 == 3; {
		target, err := url.Parse(r.Header.Get("Location"))
		w.must(err)
		r = w.do(v, "GET", target.RequestURI(), "")
	}
	return r
}

func TestAGuestCommentsWithoutJavaScript(t *testing.T) {
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	w := start(t, setup{topics: talkTopics, settings: append(guestsMayComment, embeddedKeys)})
	w.warm(talk)
	const text = `a <b>"remark" & crypttoken`
	isSaved := func() bool { return strings.Contains(w.Read("data/"+talk+".txt"), "remark") }
	guest, thief := w.Visitor("127.0.0.3"), w.Visitor("127.0.0.4")
	stored := w.as(guest, talk).hit()
	for _, header := range []string{"Origin: http://elsewhere.example", "Origin: null", "X-Requested-With: XMLHttpRequest"} {
		w.submit(guest, stored, "comment", url.Values{"comment": {text}}, header).code(403).has("Nothing was saved").lacks("<form")
	}
	question := w.submit(guest, stored, "comment", url.Values{"comment": {text}}).code(409).lacks(`<b>"remark`)
	if w.submit(thief, question, "comment", url.Values{}); isSaved() {
		t.Fatal("the comment was saved without the guest's own token")
	}
	if page := w.submit(guest, question, "comment", url.Values{}); !isSaved() || !strings.Contains(html.UnescapeString(page.Body), text) {
		t.Fatalf("the comment was lost: %s", page.Body)
	}
}

func TestTheConfirmationShowsOnlyWhatWasTyped(t *testing.T) {
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	const fields = `<input type="hidden" name="step" value="internal"><input name="who, really"><input type=PASSWORD name="again">` +
		`<input data-type="text" type='password' name='pin'><textarea name='passage'></textarea>`
	const form = `<form method="post" action="%SCRIPTURL{"save"}%/Lab/Other">` + fields
	w := start(t, setup{topics: topics{page: form + "</form>", "Lab/Part": form + `<input type="hidden" name="crypttoken" value="%CRYPTTOKEN%"></form>`}})
	wantShown := func(name, field string, values url.Values, want string) {
		t.Helper()
		w.warm(name)
		guest := w.Visitor("127.0.0.3")
		question := w.submit(guest, w.as(guest, name).hit(), field, values).code(409)
		_, shown, _ := strings.Cut(regexp.MustCompile(`(?s)<noscript>.*?</noscript>|<[^>]*>`).ReplaceAllString(question.Body, " "), "Nothing is saved yet.")
		if shown = strings.Join(strings.Fields(shown), " "); shown != want+" If you filled in this form yourself, send it now. Send" {
			t.Errorf("%s shows %q", name, shown)
		}
	}
	typed := func() url.Values {
		return url.Values{"who, really": {"Ann"}, "again": {"hunter2"}, "pin": {"1234"}, "passage": {"Hello"}}
	}
	wantShown(page, "pin", typed(), "Ann Hello")
	if w.Engine == "TWiki" {
		// Its registration checks no token, but a form may have a token field of its own.
		wantShown("Lab/Part", "pin", typed(), "Ann Hello")
		return
	}
	wantShown("System/UserRegistration", "Fwk1FirstName", url.Values{
		"Fwk1FirstName": {"Ann"}, "Fwk1LastName": {"Lee"}, "Fwk1Email": {"ann@example.org"}, "Fwk1Password": {"hunter2"}, "Fwk1Confirm": {"hunter2"},
	}, "Ann Lee ann@example.org")
}

// Foswiki's usual method, strikeone, takes no form without JavaScript.
func TestSendIsOfferedOnlyWhereTheWikiWillAcceptIt(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	const form = `<form method="post" action="%SCRIPTURL{"save"}%/Lab/Talk"><textarea name="text">my remark</textarea><button id="go">Go</button></form>`
	for _, way := range []string{"bare", "reader", "script blocked"} {
		t.Run(way, func(t *testing.T) {
			slowVariantUnless(t, way, "reader", "script blocked")
			w := startBy(t, way, setup{topics: topics{page: form, talk: "An article."}})
			w.get(page)
			tab := w.browser().MustPage()
			w.must(proto.NetworkEnable{}.Call(tab))
			w.must(proto.NetworkSetBlockedURLs{Urls: []string{"*/forms.js*"}}.Call(tab))
			w.must(proto.EmulationSetScriptExecutionDisabled{Value: way != "script blocked"}.Call(tab))
			press := func(selector string) {
				loaded := tab.WaitNavigation(proto.PageLifecycleEventNameLoad)
				tab.MustElement(selector).MustEval(`() => this.focus()`)
				w.must(tab.Keyboard.Type(input.Enter))
				loaded()
			}
			tab.MustNavigate("http://" + w.Host + w.View(page))
			w.awaitShown(tab, "Go")
			press("#go")
			isRefused := w.Engine == "Foswiki" && way != "script blocked"
			switch {
			case isRefused && way == "bare":
				w.awaitShown(tab, "suspicious change request")
				return
			case isRefused:
				w.awaitShown(tab, "my remark")
				w.awaitShown(tab, "only with JavaScript")
				if tab.MustEval(`() => document.querySelector("button").checkVisibility()`).Bool() {
					t.Error("a button is offered that cannot work")
				}
				return
			case way != "bare":
				w.awaitShown(tab, "send it now")
				press("button")
			}
			w.awaitSaved("my remark")
		})
	}
}
