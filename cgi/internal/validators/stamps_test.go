package validators

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"twpc/cache/config"
)

var site = &config.Wiki{ScriptURL: "/bin", Hosts: []string{"wiki.example"}}

// rendered fills a template as a wiki in India would, and finds its stamps.
func rendered(template string, at time.Time) (string, Page) {
	local := at.In(time.FixedZone("", 5*3600+1800))
	body := strings.NewReplacer("UNIX", strconv.FormatInt(at.Unix(), 10), "DIGITS", local.Format("20060102150405"),
		"MINUTE", local.Format("02 Jan 2006 - 15:04"), "TOMORROW", strconv.FormatInt(at.Unix()+86400, 10)).Replace(template)
	return body, FindStamps(site, body, Render{at.Add(-300 * time.Millisecond), at.Add(2 * time.Second)})
}

func TestOnlyTheClockInAStampsPlaceIsNoDifference(t *testing.T) {
	const preferences = "<script class='script foswikiPreferences' type='text/json'>{\n \"NAMEFILTER\" : \"[<>]\",\n \"SERVERTIME\" : \"MINUTE\"\n}</script>"
	for template, isSame := range map[string]bool{
		`<a href="/bin/edit/A/B?t=UNIX">a</a> <a class='b' href='/bin/manage?a=1&amp;_t=UNIX;nowysiwyg=UNIX#c'>`: true,
		`<a href="http://wiki.example/bin/edit/A/B?t=DIGITS">`:                                                   true,
		`<a href="/bin/edit/A/B?t=1700000000">`:                                                                  true,
		preferences:                                                                                              true,
		`<meta name="foswiki.SERVERTIME" content="MINUTE" />`:                                                    true,

		preferences + `<script src="/pub/System/NatEditPlugin/jquery.natedit.js">`: false,
		`<script class='foswikiPreferences'>{}</script>"SERVERTIME" : "MINUTE"`:    false,
		`<pre>"SERVERTIME" : "MINUTE"</pre>`:                                       false,
		`<a href="/bin/edit/A/B?t=UNIX">/bin/edit/A/B?t=UNIX</a>`:                  false,
		`&lt;a href="/bin/edit/A/B?t=UNIX"&gt;`:                                    false,
		`<a name="a"> href="/bin/edit/A/B?t=UNIX"`:                                 false,
		`<a href="/bin/edit/A/B?t=TOMORROW">`:                                      false,
		`<a href="/bin/edit/A/B?start=UNIX">`:                                      false,
		`<a href="/pub/A/B/c.pdf?t=UNIX">`:                                         false,
		`<a href="/bin/viewfile/A/B/c.pdf?t=UNIX">`:                                false,
		`<a href="/bin/edit/../../pub/A/B/c.pdf?t=UNIX">`:                          false,
		`<a href="//other.example/bin/edit/A/B?t=UNIX">`:                           false,
	} {
		then := time.Unix(1_800_000_059, 0)
		body, first := rendered(template, then)
		own, second := rendered(template, then.Add(100*time.Hour+7*time.Minute))
		if got := first.Content() == second.Content(); got != isSame {
			t.Errorf("%s: the same is %v", template, got)
		}
		if isSame && second.At(then) != body || second.At(then.Add(100*time.Hour+7*time.Minute)) != own {
			t.Errorf("%s became %s", body, second.At(then))
		}
	}
}

func TestAStampDiffersFromAnyNumberThatAnAuthorWrote(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	_, stamped := rendered(`<a href="/bin/edit?t=UNIX">`, now)
	for _, number := range []string{"0", "1799999990"} {
		if body, written := rendered(`<a href="/bin/edit?t=`+number+`">`, now); written.Content() == stamped.Content() || written.At(now) != body {
			t.Errorf("%s was taken for a stamp", number)
		}
	}
}

func FuzzAPageAtItsOwnTimeIsUnchanged(f *testing.F) {
	f.Add(`<script class='foswikiPreferences'><a href="/bin/edit?t=UNIX"><script class='foswikiPreferences'>"SERVERTIME":"MINUTE"`)
	f.Fuzz(func(t *testing.T, template string) {
		now := time.Unix(1_800_000_000, 0)
		if body, page := rendered(template, now); page.At(now) != body && !strings.ContainsAny(template, "0123456789") {
			t.Errorf("%q became %q", body, page.At(now))
		}
	})
}
