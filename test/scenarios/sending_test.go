package scenarios

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"twpc/test/site"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/proto"
)

// findForm begins a script that works on the first comment box.
const findForm = `const box = document.querySelector('textarea[name="comment"]'), form = box.form;`

// openWithSlowTokens gives a guest whose tokens wait at the barrier.
func (w *wiki) openWithSlowTokens(browser *rod.Browser) *rod.Page {
	w.hold()
	tab := w.openTalk(browser)
	tab.MustEval(`() => {
		const open = XMLHttpRequest.prototype.open;
		XMLHttpRequest.prototype.open = function (method, url) {
			open.apply(this, arguments);
			if (url.includes("twpc_token")) this.setRequestHeader("X-Probe", "probe=hold");
		};
	}`)
	return tab
}

func countClicks(tab *rod.Page, button *rod.Element) {
	tab.MustEval(`() => { sessionStorage.clicks = 0 }`)
	button.MustEval(`() => this.addEventListener("click", () => { sessionStorage.clicks++ })`)
}

func (w *wiki) wantOneClick(tab *rod.Page, text string) {
	w.t.Helper()
	w.awaitSaved(text)
	w.awaitTrue(tab, `!document.querySelector("form[aria-busy]")`)
	w.awaitTrue(tab, `sessionStorage.clicks > 0`)
	w.awaitTrue(tab, `sessionStorage.clicks < 2`)
}

func TestTwoClicksWhileTheTokenIsSlowSendOneComment(t *testing.T) {
	t.Parallel()
	slowVariant(t)
	skipOnTWiki4(t, "has no form tokens")
	w := start(t, setup{topics: talkTopics, settings: guestsMayComment})
	w.warm(talk)
	browser := w.browser()

	tab := w.openWithSlowTokens(browser)
	button := tab.MustElementX(`//textarea[@name="comment"]/` + sendButton)
	countClicks(tab, button)
	w.comment(tab, 0, "sent once")
	w.awaitHeld(1)
	button.MustClick()
	if !button.MustEval(`() => this.getAnimations().length > 0 && this.closest("form").ariaBusy === "true"`).Bool() {
		t.Error("there is no sign of waiting")
	}
	w.release()
	w.wantOneClick(tab, "sent once")
	w.forgetChangers("reader")

	// A script outside the form blocks the page while it waits, so the second click is delivered afterwards.
	tab = w.openWithSlowTokens(browser)
	button = addButton(tab, `box.value = "sent from outside"; fetch(form.action, {method: "POST", body: new URLSearchParams(new FormData(form))})`)
	countClicks(tab, button)
	clicked := make(chan error)
	go func() { clicked <- button.Click(proto.InputMouseButtonLeft, 1) }()
	w.awaitHeld(1)
	during := time.Now()
	w.release()
	w.must(<-clicked)
	at := tab.Mouse.Position()
	for _, step := range []proto.InputDispatchMouseEventType{"mousePressed", "mouseReleased"} {
		w.must(proto.InputDispatchMouseEvent{Type: step, X: at.X, Y: at.Y, Button: "left", ClickCount: 1, Timestamp: proto.TimeSinceEpoch(float64(during.UnixMilli()) / 1000)}.Call(tab))
	}
	w.wantOneClick(tab, "sent from outside")
}

// addButton puts a button outside the form. Its script can use the variables box and form.
func addButton(tab *rod.Page, script string) *rod.Element {
	tab.MustEval(`() => {` + findForm + `
		document.body.insertAdjacentHTML("beforeend", '<button id="outside" style="position: fixed; top: 50%; z-index: 99999">Send</button>');
		document.getElementById("outside").onclick = () => {` + script + `};
	}`)
	return tab.MustElement("#outside")
}

func TestAScriptSendsAFormWithItsToken(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	// Foswiki asks this of any script that sends a form.
	const strike = `if (window.StrikeOne) StrikeOne.submit(form);`
	scripts := map[string]string{
		"FormData":      strike + `fetch(form.action, {method: "POST", body: new FormData(form)})`,
		"parameters":    strike + `fetch(form.action, {method: "POST", body: new URLSearchParams(new FormData(form))})`,
		"requestSubmit": `form.requestSubmit()`,
		"submit":        strike + `form.submit()`,
		"serialize":     strike + `jQuery.post(form.action, jQuery(form).serialize())`,
	}
	if realWiki == "" {
		// The sample wiki has no jQuery, and reads no multipart body.
		delete(scripts, "serialize")
		delete(scripts, "FormData")
	}
	for _, way := range []string{"bare", "reader"} {
		t.Run(way, func(t *testing.T) {
			if way == "bare" {
				exhaustive(t)
			}
			w := startBy(t, way, setup{topics: talkTopics, settings: guestsMayComment})
			w.get(talk)
			browser := w.browser()
			for name, script := range scripts {
				// A click made by a script comes with no key or pointer.
				for i, click := range []func(*rod.Element){func(b *rod.Element) { b.MustClick() }, func(b *rod.Element) { b.MustEval(`() => { setTimeout(() => this.click()) }`) }} {
					text, tab := fmt.Sprint("sent by ", name, i), browser.MustIncognito().MustPage("http://"+w.Host+w.View(talk)).MustWaitLoad()
					if strings.Contains(tab.MustHTML(), blank) != (way == "reader") {
						t.Fatal("the page is not from where it should be")
					}
					click(addButton(tab, `box.value = "`+text+`";`+script))
					w.awaitSaved(text)
					tab.MustClose()
					w.forgetChangers(way)
				}
			}
		})
	}
}

// forgetChangers has the browser's address be sent cached pages again.
func (w *wiki) forgetChangers(way string) {
	if way != "bare" {
		w.awaitIdle()
		w.publish()
		w.warmAny(talk)
	}
}

func TestTypingDoesNotAskAFailingWikiAgainAndAgain(t *testing.T) {
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	w := start(t, setup{topics: talkTopics, settings: guestsMayComment, serving: site.Serving{
		Extra: inside("If", `"%{QUERY_STRING} == 'twpc_token=1'"`, "Require all denied"),
	}})
	w.warm(talk)
	tab := w.browser().MustPage("http://" + w.Host + w.View(talk)).MustWaitLoad()
	// Each key comes once the request that the last one may have caused has been answered.
	asked := tab.MustEval(`async () => {` + findForm + `
		const send = XMLHttpRequest.prototype.send, answers = [];
		XMLHttpRequest.prototype.send = function () {
			answers.push(new Promise(answered => this.addEventListener("loadend", answered)));
			send.call(this);
		};
		for (let key = 0; key < 5; key++) {
			box.dispatchEvent(new Event("input", {bubbles: true}));
			await Promise.all(answers);
		}
		return answers.length;
	}`).Int()
	if asked != 1 {
		t.Errorf("five keys caused %d requests", asked)
	}
}
