package main

import (
	"fmt"
	"os/exec"
	"strings"
	"time"

	"twpc/test/site"
)

// popular sends crowds to the kinds of page that a cache finds hard.
func (b *bench) popular() {
	const talk, dirty = "Lab/Talk", "Lab/Dirty"
	f := b.bare(b.wiki)
	check(f.PutTopic(talk, "An article.\n\n%COMMENT%"))
	check(f.PutTopic("Lab/Article", "An article.\n\n"+strings.Repeat("Its text. ", 100)))
	check(f.PutTopic(dirty, "An article. <dirtyarea>%SERVERTIME%</dirtyarea>"))
	// A page with headers of its own is never served directly.
	check(f.Configure("$cfg{Plugins}{CommentPlugin}{GuestCanComment} = 1; $cfg{Plugins}{SecurityHeadersPlugin}{Enabled} = 0;"))
	must(f.Install("-q", "--direct"))
	must(f.Apache(site.Serving{Rules: "apache", Unlogged: true, Tuned: true}))

	if variables := "TWiki/TWikiVariables"; site.Exists(f.Path("data", variables+".txt")) {
		failed := together(1000, func(int) error {
			page, err := exec.Command(must(site.Find("curl")), "--compressed", "--fail", "--silent", "--noproxy", "*", "http://"+f.Host+f.View(variables)).Output()
			if err == nil && !strings.Contains(string(page), "</html>") {
				err = fmt.Errorf("only %d bytes", len(page))
			}
			return err
		})
		row("1,000 `curl --compressed` at once for TWiki.TWikiVariables, cold", "1 render, all whole", f.Renders(variables) == 1 && failed == nil,
			"%d render, %d failed", f.Renders(variables), len(failed))
	}
	for _, c := range []struct {
		what, page, query string
		most              int
	}{{"a comment page", talk, "", 1}, {"a page with a dirty area", dirty, "", 6}, {"`?skin=print`", small, "?skin=print", 6}} {
		var failed []error
		took := timed(func() { failed = together(200, func(int) error { return fetch(f.Host, f.View(c.page)+c.query) }) })
		row("200 at once on "+c.what, fmt.Sprintf("no refusal, at most %d renders", c.most), failed == nil && f.Renders(c.page) <= c.most,
			"%d refused, %d renders, %.1f s", len(failed), f.Renders(c.page), took/1000)
	}
	get(f.guest, f.View("Lab/Article"))
	time.Sleep(time.Second) // for its compression
	direct := get(f.guest, f.View(talk)).Cache == "hit; detail=direct"
	r := inTurn(5, f.rate(f.Host, f.View(talk), 1), f.rate(f.Host, f.View("Lab/Article"), 1))
	row("hits on a comment page, against a plain one", "direct, and as fast", direct && r[0]/r[1] > 0.9, "%.2fx, direct: %t", r[0]/r[1], direct)
}
