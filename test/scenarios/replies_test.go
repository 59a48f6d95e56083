package scenarios

import (
	"net/http/cookiejar"
	"testing"

	"twpc/test/site"
)

const (
	storedReply = "fwd=miss; stored; detail=parameters"
	keptReply   = "hit; detail=parameters"
	// neverStored is a parameter that could name a session.
	neverStored = "xsid=1"
	guestsDiffs = "$cfg{FeatureAccess}{AllowHistory} = 'all'; $cfg{FeatureAccess}{AllowRaw} = 'all';"
)

func TestAURLWithParametersIsStoredAtItsSecondRequest(t *testing.T) {
	t.Parallel()
	w := start(t, setup{settings: []string{guestsDiffs}, topics: topics{page: `first text %URLPARAM{"x"}% %INCLUDE{"Part"}%`}})
	const url = page + "?x=one"
	w.get(url).live("parameters").has("first text one")
	w.get(url).is(storedReply).has("first text one")
	first := w.get(url+"&utm_source=a", gzipOK).is(keptReply).has("first text one").header("Cache-Control", "private, no-cache")
	w.get(url, "If-None-Match: "+first.Header.Get("ETag")).code(304)
	w.wantRenders(page, 2)
	w.get(page + "?x=two").live("parameters").has("first text two")

	diff := func() reply { return w.do(w.guest, "GET", "/bin/rdiff/Lab/Other", "") }
	diff().code(200)
	diff().is(storedReply)
	diff().is(keptReply).has("other text")

	// Neither waits for publication.
	w.save("Lab/Part", "second part")
	w.get(url).is(storedReply).has("second part")
	diff().is(keptReply)
	w.save("Lab/Other", "PRIVATE"+protection)
	if diff().Cache == keptReply {
		t.Error("the diff outlasts its topic's protection")
	}
}

func TestAURLThatActsIsNeverAnsweredFromTheStore(t *testing.T) {
	t.Parallel()
	slowVariant(t)
	w := start(t, setup{topics: topics{
		"Lab/Counter": `%PROBE{"savefile"}%`, "Lab/Cookie": `%PROBE{"cookie"}%`, "Lab/Area": `<dirtyarea>%PROBE{"serial"}%</dirtyarea>`,
		"Lab/Agent": `agent %HTTP{"User-Agent"}%`, "Lab/Off": "   * Set CACHEABLE = off",
	}})
	for name, reason := range map[string]string{
		"Lab/Counter": "writes", "Lab/Cookie": "changes-session", "Lab/Area": "dirty-area-with-parameters", "Lab/Agent": "shows-request", "Lab/Off": "preference",
	} {
		w.get(name + "?x=1")
		w.get(name + "?x=1")
		w.get(name + "?x=1").live(reason)
	}
	w.wantRenders("Lab/Counter", 3)
	for range 3 {
		w.get("Lab/Agent?x=2", "User-Agent: mine").has("agent mine")
	}

	w.save("Lab/WebPreferences", "   * Set ALLOWWEBVIEW = "+site.User+"\n")
	for range 3 {
		w.get(page + "?x=1").lacks("first text")
	}
	w.save("Lab/WebPreferences", "open")
	w.get(page + "?x=1").is(storedReply)
}

func TestAGuestsChoiceIsHonoured(t *testing.T) {
	t.Parallel()
	w := start(t, setup{topics: topics{
		page: `colour=%SESSION_VARIABLE{"COLOUR"}%.`, "Lab/Choose": `%SESSION_VARIABLE{"COLOUR" set="red"}%`, "Lab/Forget": `%SESSION_VARIABLE{"COLOUR" set=""}%`,
	}})
	w.warm(page)
	for range 3 {
		chooser := w.Visitor("127.0.0.3")
		chooser.Jar, _ = cookiejar.New(nil)
		w.as(chooser, "Lab/Choose?x=1").code(200)
		w.as(chooser, page).live("choice").has("colour=red.")
		w.as(chooser, page).is(storedCopy).has("colour=red.")
		w.as(chooser, page).is(ownCopy).has("colour=red.")
		w.get(page).hit().has("colour=.")
		w.as(chooser, "Lab/Forget?x=1")
		w.as(chooser, page).hit().has("colour=.")
	}
}
