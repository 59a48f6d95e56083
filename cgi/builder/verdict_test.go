package builder

import (
	"errors"
	"net/url"
	"strings"
	"testing"
	"time"

	"twpc/cache/config"
	"twpc/cache/pages"
	"twpc/cgi/render"
)

const good = "X-Twpc-Plugin: 1\r\nX-Twpc-View: 1\r\nX-Twpc-Page: type=view&guest=1&exists=1&page=Web/Topic&read=\r\n" +
	"Content-Type: text/html\r\nSet-Cookie: id=1\r\nContent-Length: 4\r\n\r\npage"

var topic = &target{Key: pages.Key{Page: "Web/Topic"}}

func TestOnlyPositiveEvidenceCounts(t *testing.T) {
	for _, c := range []struct {
		old, new string
		want     render.Reason
	}{
		{"", "", ""}, {"\r\n", "\n", ""}, {"Content-Length", "\rContent-Length", ""},
		{"X-Twpc-Plugin: 1\r\n", "", render.NoPlugin}, {"type=view", "type=login", render.NotAView}, {"X-Twpc-Page", "X-Other", render.NotAView},
		{"X-Twpc-View: 1\r\nX-Twpc-Page", "X-Other", render.TurnedAway},
		{"guest=1", "guest=0", render.NotAGuest}, {"exists=1", "exists=0", render.OtherTopic}, {"Web/Topic", "Web/Other", render.OtherTopic},
		{"read=", "form=why", render.FormToken}, {"read=", "session=1", render.Session},
		{"Set-Cookie: id=1", "Status: 401 No", render.NotAView}, {"Set-Cookie: id=1", "Status: 500 Oh", render.Failing}, {"Set-Cookie: id=1", "Location: /x", render.Redirect},
		{"Set-Cookie: id=1", "Cache-Control: max-age=0, Private", render.OwnHeaders}, {"Set-Cookie: id=1", "Vary: User-Agent", render.OwnHeaders},
		{"Set-Cookie: id=1", "Content-Encoding: gzip", render.OwnHeaders}, {"\r\n\r\npage", "\r\n\r\npa", render.Failing}, {"\r\n\r\npage", "", render.Failing},
		{good, "Content-Type: text/plain\n\nTWiki detected an internal error", render.Failing},
	} {
		if got := judge(topic, []byte(strings.ReplaceAll(good, c.old, c.new)), nil).refusal; got != c.want {
			t.Errorf("with %q for %q: %q, want %q", c.new, c.old, got, c.want)
		}
	}
	for err, want := range map[error]render.Reason{errors.New("exit status 1"): render.Failing, render.ErrTimeout: render.TimedOut, render.ErrTooLarge: render.TooLarge} {
		if got := judge(topic, []byte(good), err).refusal; got != want {
			t.Errorf("after %v: %q", err, got)
		}
	}
}

// Foswiki 1 puts these on every page, which would keep them all from being served directly.
func TestHeadersThatDescribeTheRequestAreLeftOut(t *testing.T) {
	r := judge(topic, []byte("X-Foswikiaction: view\nX-Foswikiuri: /bin/view\nX-Frame-Options: DENY\n"+good), nil)
	if got := ownHeaders(r.Reply); got != "X-Frame-Options: DENY\r\n" {
		t.Errorf("got %q", got)
	}
}

// Whatever is accepted must be stored as one well-formed reply, with nothing private in it.
func FuzzTheWikisReply(f *testing.F) {
	f.Add(good)
	f.Add("sEt-CoOkIe: a=b\nX-Own: 1\n" + good)
	f.Add("X: a\rSet-Cookie: b\n" + good)
	f.Fuzz(func(t *testing.T, output string) {
		r := judge(topic, []byte(output), nil)
		if lifetime(r.report, 1, time.Now()); r.refusal != "" {
			return
		}
		e := plainEntry(new(config.Config), topic, r.Reply, time.Now(), 0)
		again, err := render.Parse(e.Content + e.Shared + "\r\n" + e.Body)
		if err != nil || again.Status != 200 || again.Body != r.Body || again.Get("Set-Cookie")+again.Get(reportHeader)+again.Get(pluginHeader) != "" {
			t.Fatalf("%v: %q", err, e.Content)
		}
	})
}

func TestLifetime(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for settings, want := range map[string]int64{
		"": forever, "PUBLIC_CACHE_EXPIRE=0": forever, "PUBLIC_CACHE_EXPIRE=1": 3600, "PUBLIC_CACHE_EXPIRE=%2090%0D": 90, "PUBLIC_CACHE_EXPIRE=-1": 0,
		"PUBLIC_CACHE_EXPIRE=900&PCACHEEXPTIME=60": 60,
		"CACHEABLE=Off": 0, "CACHEABLE=on": forever, "CACHEEXPIRE=%2B1.5h": 5400, "CACHEEXPIRE=-1d": 0, "CACHEEXPIRE=now": 0, "CACHEEXPTIME=30": 30,
		"CACHEEXPIRE=Tue, 01 Jan 2030 00:01:00 GMT": 60, "CACHEEXPIRE=1893456100": 100, "CACHEEXPIRE=1e300y": longest,
	} {
		report, _ := url.ParseQuery(settings)
		if got, complaints := lifetime(report, 3600, now); got != want || complaints != nil {
			t.Errorf("%q gives %d, %q; want %d", settings, got, complaints, want)
		}
	}
	for _, settings := range []string{"PUBLIC_CACHE_EXPIRE=-2", "PUBLIC_CACHE_EXPIRE=1h", "PUBLIC_CACHE_EXPIRE=99999999999999999999", "CACHEEXPIRE=m", "CACHEABLE=maybe"} {
		report, _ := url.ParseQuery(settings)
		if got, complaints := lifetime(report, 3600, now); got != forever || len(complaints) != 1 {
			t.Errorf("%q gives %d, %q", settings, got, complaints)
		}
	}
}

func TestAnAuthorsTimerOverridesTheClockAndTheNetwork(t *testing.T) {
	for facts, want := range map[string]bool{
		"": false, "external=1": true, "clock=1&PUBLIC_CACHE_EXPIRE=": true, "external=1&PUBLIC_CACHE_EXPIRE=9000": false, "clock=1&PUBLIC_CACHE_EXPIRE=0": false,
	} {
		report, _ := url.ParseQuery(facts)
		if got := agesByItself(report); got != want {
			t.Errorf("%q gives %t", facts, got)
		}
	}
}
