package verdict

import (
	"errors"
	"net/url"
	"strings"
	"testing"
	"time"

	"twpc/cache/pages"
	"twpc/cgi/render"
)

const good = "X-Twpc-Plugin: 1\r\nX-Twpc-View: 1\r\nX-Twpc-Page: type=view&guest=1&exists=1&page=Web/Topic&read=\r\n" +
	"Content-Type: text/html\r\nSet-Cookie: id=1\r\nContent-Length: 4\r\n\r\npage"

var topic = Asked{Key: pages.Key{Page: "Web/Topic"}}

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
		if got := Judge(topic, []byte(strings.ReplaceAll(good, c.old, c.new)), nil).Uncacheable; got != c.want {
			t.Errorf("with %q for %q: %q, want %q", c.new, c.old, got, c.want)
		}
	}
	for err, want := range map[error]render.Reason{errors.New("exit status 1"): render.Failing, render.ErrTimeout: render.TimedOut, render.ErrTooLarge: render.TooLarge} {
		if got := Judge(topic, []byte(good), err).Uncacheable; got != want {
			t.Errorf("after %v: %q", err, got)
		}
	}
}

func TestLifetime(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	for settings, want := range map[string]int64{
		"": Forever, "PUBLIC_CACHE_EXPIRE=0": Forever, "PUBLIC_CACHE_EXPIRE=1": 3600, "PUBLIC_CACHE_EXPIRE=%2090%0D": 90, "PUBLIC_CACHE_EXPIRE=-1": 0,
		"PUBLIC_CACHE_EXPIRE=900&PCACHEEXPTIME=60": 60,
		"CACHEABLE=Off": 0, "CACHEABLE=on": Forever, "CACHEEXPIRE=%2B1.5h": 5400, "CACHEEXPIRE=-1d": 0, "CACHEEXPIRE=now": 0, "CACHEEXPTIME=30": 30,
		"CACHEEXPIRE=Tue, 01 Jan 2030 00:01:00 GMT": 60, "CACHEEXPIRE=1893456100": 100, "CACHEEXPIRE=1e300y": longest,
	} {
		report, _ := url.ParseQuery(settings)
		if got, complaints := lifetime(report, 3600, now); got != want || complaints != nil {
			t.Errorf("%q gives %d, %q; want %d", settings, got, complaints, want)
		}
	}
	for _, settings := range []string{"PUBLIC_CACHE_EXPIRE=-2", "PUBLIC_CACHE_EXPIRE=1h", "PUBLIC_CACHE_EXPIRE=99999999999999999999", "CACHEEXPIRE=m", "CACHEABLE=maybe"} {
		report, _ := url.ParseQuery(settings)
		if got, complaints := lifetime(report, 3600, now); got != Forever || len(complaints) != 1 {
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
