package scenarios

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/proto"
	"golang.org/x/sync/errgroup"

	"twpc/test/site"
)

const (
	talk  = "Lab/Talk"
	blank = "twpcnotoken"
	// sendButton finds the button of a field's form.
	sendButton = `ancestor::form//*[self::button or @type="submit" or contains(@class, "foswikiSubmit")]`
	// embeddedKeys is Foswiki's method of validation that needs no JavaScript.
	embeddedKeys = "$cfg{Validation}{Method} = 'embedded';"
)

var (
	talkTopics       = topics{talk: "An article.\n\n%COMMENT%\n\nA second box.\n\n%COMMENT%\n"}
	guestsMayComment = []string{"$cfg{Plugins}{CommentPlugin}{GuestCanComment} = 1;"}
)

func (w *wiki) sessions() int {
	return len(regexp.MustCompile(`cgisess_`).FindAllString(strings.Join(files(w.Path("working/tmp")), " "), -1))
}

// openTalk gives a new guest, who has been sent the stored page.
func (w *wiki) openTalk(browser *rod.Browser) *rod.Page {
	w.t.Helper()
	tab := browser.MustIncognito().MustPage("http://" + w.Host + w.View(talk)).MustWaitLoad()
	contains(w.t, tab.MustHTML(), blank)
	return tab
}

// comment types into one of the page's boxes, and sends it.
func (w *wiki) comment(tab *rod.Page, box int, text string) {
	w.t.Helper()
	area := tab.MustElements(`textarea[name="comment"]`)[box]
	w.await("the text is in the box", func() bool {
		w.must(errors.Join(area.Click(proto.InputMouseButtonLeft, 1), tab.InsertText(text)))
		return strings.Contains(area.MustText(), text)
	})
	w.must(area.MustElementX(sendButton).Click(proto.InputMouseButtonLeft, 1))
}

func (w *wiki) awaitSaved(text string) {
	w.t.Helper()
	w.await(text+" is saved", func() bool { return strings.Contains(w.Read("data/"+talk+".txt"), text) })
}

func TestTwoGuestsCommentOnOneCachedPage(t *testing.T) {
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	for _, way := range []string{"reader", "direct", "varnish", "embedded keys"} {
		t.Run(way, func(t *testing.T) {
			if way != "direct" {
				exhaustive(t)
			}
			o := setup{topics: talkTopics, settings: guestsMayComment}
			if way == "embedded keys" {
				o.settings = append(o.settings, embeddedKeys)
			}
			w, status := startBy(t, way, o), cmp.Or(map[string]string{"direct": "hit; detail=direct", "varnish": edgeHit}[way], "hit")
			w.get(talk).stored()
			w.get(talk).is(status).has(blank).header("Set-Cookie", "").header("X-Foswiki-Validation", "")

			browser := w.browser()
			first, second := w.openTalk(browser), w.openTalk(browser)
			// NatSkin loads panels through rest, for which the wiki makes sessions.
			if w.wantRenders(talk, 1); w.sessions() != 0 && !hasPlugin("NatSkin") {
				t.Errorf("readers were given %d sessions", w.sessions())
			}
			for i, tab := range []*rod.Page{first, second} {
				text := fmt.Sprint("remark of guest ", i)
				w.comment(tab, i, text)
				w.awaitShown(tab, text)
				w.awaitSaved(text)
			}
		})
	}
}

func TestAFormThatIsSentAtOnceWaitsForItsToken(t *testing.T) {
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	exhaustive(t)
	w := start(t, setup{topics: talkTopics, settings: guestsMayComment})
	w.warm(talk)
	w.openTalk(w.browser()).MustEval(`() => {
		const box = document.querySelector('textarea[name="comment"]'), open = XMLHttpRequest.prototype.open;
		box.value = "requests: ";
		XMLHttpRequest.prototype.open = function (method, url) {
			if (url.includes("twpc_token")) box.value += "I";
			return open.apply(this, arguments);
		};
		box.dispatchEvent(new Event("input", {bubbles: true}));
		box.form.requestSubmit();
	}`)
	w.wantOneTokenRequest()
}

func TestAClickThatSendsAFormByScriptWaitsForItsToken(t *testing.T) {
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	exhaustive(t)
	w := start(t, setup{topics: talkTopics, settings: guestsMayComment})
	w.warm(talk)
	tab := w.openTalk(w.browser())
	tab.MustEval(`() => {
		const box = document.querySelector('textarea[name="comment"]'), {open, send} = XMLHttpRequest.prototype;
		box.value = "requests: ";
		box.insertAdjacentHTML("afterend", '<button type="button" id="scripted">Send</button>');
		document.getElementById("scripted").onclick = () => box.form.submit();
		XMLHttpRequest.prototype.open = function (method, url, inBackground) {
			if (url.includes("twpc_token")) {
				box.value += "I";
				if (inBackground) this.send = () => { window.sendLate = () => send.call(this); };
			}
			return open.apply(this, arguments);
		};
	}`)
	tab.MustElement("#scripted").MustClick()
	tab.MustEval(`() => window.sendLate && sendLate()`)
	w.wantOneTokenRequest()
}

// wantOneTokenRequest reads the tally that the page's script has put in its comment.
func (w *wiki) wantOneTokenRequest() {
	w.t.Helper()
	w.awaitSaved("requests: I")
	if strings.Contains(w.Read("data/"+talk+".txt"), "requests: II") {
		w.t.Error("a second token was asked for while the first was on its way")
	}
}

// A script that sends a form with no click cannot wait for a token that is on its way, so it asks for another.
func TestOneVisitorsTokensAreMadeInTurn(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	for name, hasSession := range map[string]bool{"with a session": true, "new": false} {
		t.Run(name, func(t *testing.T) {
			w := start(t, setup{topics: talkTopics, settings: guestsMayComment, install: []string{"--max-renders=2"}})
			guest, url := w.Visitor("127.0.0.3"), w.View(talk)+"?twpc_token=1"
			if hasSession {
				w.do(guest, "POST", url, "").code(200)
			}
			w.askTwiceAtOnce(guest, url)
		})
	}
}

func (w *wiki) askTwiceAtOnce(guest *site.Visitor, url string) {
	w.hold()
	var asking errgroup.Group
	for range 2 {
		asking.Go(func() error {
			r, err := guest.Do("POST", url, "", "X-Probe: probe=hold")
			if err == nil && !regexp.MustCompile(`(crypttoken|validation_key)['"] value=['"]\??\w{32}`).MatchString(r.Body) {
				err = fmt.Errorf("no token in %s", r.Body)
			}
			return err
		})
	}
	w.awaitHeld(1)
	w.await("the second waits, or has begun too", func() bool { return len(w.blockedFor("WRITE")) > 0 && w.atGate().Running == 2 || len(w.held()) > 1 })
	if len(w.held()) > 1 {
		w.t.Error("both run at once, so the token that the form gets may not be in the session that the browser keeps")
	}
	w.release()
	w.must(asking.Wait())
}

func TestFormsInOtherCircumstances(t *testing.T) {
	t.Parallel()
	skipOnTWiki4(t, "has no form tokens")
	exhaustive(t)
	w := start(t, setup{topics: talkTopics, settings: guestsMayComment, server: "none"})
	// The header is the web server's, as on most sites that have one.
	w.serve("", site.Serving{Extra: `Header set Content-Security-Policy "script-src 'self'" "expr=%{QUERY_STRING} == 'utm_csp'"`})
	w.warm(talk)
	browser := w.browser()
	back, strict, scripted := w.openTalk(browser), w.openTalk(browser), w.openTalk(browser)
	strict.MustNavigate("http://" + w.Host + w.View(talk) + "?utm_csp").MustWaitLoad()
	contains(t, strict.MustHTML(), blank)

	// The back button returns to the stored page, whose token has been spent.
	w.must(back.MustElement(`textarea[name="comment"]`).Click(proto.InputMouseButtonLeft, 1))
	w.await("the form has a token", func() bool {
		return !back.MustEval(`() => document.activeElement.form.innerHTML.includes("` + blank + `")`).Bool()
	})
	back.MustEval(`() => { document.activeElement.value = "before going back"; setTimeout(() => document.activeElement.form.submit()) }`)
	w.awaitSaved("before going back")
	w.awaitShown(back, "before going back")
	back.MustEval(`() => { setTimeout(() => history.back()) }`) // later, or the page may go before Eval is answered
	w.await("the first page is back", func() bool {
		result, err := back.Eval(`() => document.readyState === "complete" && navigation.canGoForward`)
		return err == nil && result.Value.Bool()
	})
	w.comment(back, 0, "after going back")
	w.awaitSaved("after going back")

	w.comment(strict, 0, "under a strict policy")
	w.awaitSaved("under a strict policy")

	// A script reads the form at the very first click, before any token can have come.
	scripted.MustEval(`() => document.addEventListener("click", () => {
		const form = document.querySelector('textarea[name="comment"]').form, sent = new URLSearchParams();
		form.comment.value = "sent by a script";
		if (window.StrikeOne) StrikeOne.submit(form);
		for (const field of form.elements) if (field.name) sent.append(field.name, field.value);
		fetch(form.action, {method: "POST", body: sent});
	})`)
	scripted.Mouse.MustMoveTo(1, 1).MustClick(proto.InputMouseButtonLeft)
	w.awaitSaved("sent by a script")
}

func TestACachedPageIsMadeForNobody(t *testing.T) {
	t.Parallel()
	w := start(t, setup{settings: append(guestsMayComment, "$cfg{Sessions}{IDsInURLs} = 1; $cfg{Sessions}{HideSessionVariable} = 0;"),
		topics: topics{page: "id=(%SESSIONID%) [[Other]] %COMMENT%", "Lab/Link": `<a href="?crypttoken=%CRYPTTOKEN%">go</a>`}})
	if own := w.get(page + "?x=1").live("parameters"); !regexp.MustCompile(`id=\([0-9a-f]{32}\)`).MatchString(own.Body) {
		t.Fatalf("the wiki itself shows no id: %s", own.Body)
	}
	w.get(page).stored()
	if r := w.get(page).hit().has("id=()"); regexp.MustCompile(`SID[^>]{1,12}[0-9a-f]{32}`).MatchString(r.Body) {
		t.Errorf("a session's id is stored: %s", r.Body)
	}
	if w.Engine == "TWiki" && !isTWiki4() {
		w.get("Lab/Link").live("form-token").lacks(blank)
		w.admin("page=Lab.Link").has("%CRYPTTOKEN% is used in a link")
	}
}
