package backend

import (
	"testing"
	"time"

	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cgi/internal/verdict"
	"twpc/cgi/render"
)

const good = "X-Twpc-Plugin: 1\r\nX-Twpc-View: 1\r\nX-Twpc-Page: type=view&guest=1&exists=1&page=Web/Topic&read=\r\n" +
	"Content-Type: text/html\r\nSet-Cookie: id=1\r\nContent-Length: 4\r\n\r\npage"

var topic = &Target{Key: pages.Key{Page: "Web/Topic"}}

// Foswiki 1 puts these on every page, which would keep them all from being served directly.
func TestHeadersThatDescribeTheRequestAreLeftOut(t *testing.T) {
	r := verdict.Judge(verdict.Asked{Key: topic.Key}, []byte("X-Foswikiaction: view\nX-Foswikiuri: /bin/view\nX-Frame-Options: DENY\n"+good), nil)
	if got := OwnHeaders(r.Reply); got != "X-Frame-Options: DENY\r\n" {
		t.Errorf("got %q", got)
	}
}

// Whatever is accepted must be stored as one well-formed reply, with nothing private in it.
func FuzzTheWikisReply(f *testing.F) {
	f.Add(good)
	f.Add("sEt-CoOkIe: a=b\nX-Own: 1\n" + good)
	f.Add("X: a\rSet-Cookie: b\n" + good)
	f.Fuzz(func(t *testing.T, output string) {
		r := verdict.Judge(verdict.Asked{Key: topic.Key}, []byte(output), nil)
		if r.ApplySettings(&config.Options{Lifetime: 1, MaxPage: 1 << 20}, time.Now()); r.Uncacheable != "" {
			return
		}
		e := plainEntry(new(config.Config), topic, r.Reply, time.Now(), time.Now(), 0)
		again, err := render.Parse(e.Content + e.Shared + "\r\n" + e.Body)
		if err != nil || again.Status != 200 || again.Body != r.Body || again.Get("Set-Cookie")+again.Get(layout.ReportHeader)+again.Get(layout.PluginHeader) != "" {
			t.Fatalf("%v: %q", err, e.Content)
		}
	})
}
