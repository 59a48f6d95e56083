package builder

import (
	"errors"
	"os"
	"time"

	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cache/traffic"
	"twpc/cache/wiki"
	"twpc/cgi/internal/server"
	"twpc/cgi/render"
)

// build is entered with the page's lock.
func (v *visit) build(outcome) outcome {
	s, t := v.store, v.target
	// This waits out a publication, which may bring the page with it.
	if _, err := s.Pages.Version(); err != nil {
		return v.withoutCache(err)
	}
	if o, found := v.findFresh(); found {
		return o
	}
	if !v.takeSlot() {
		return unanswered(render.Busy)
	}
	if installersHeader() == "" {
		server.CountOrigin(s, t.origin)
	}
	v.askedWiki = true
	started := time.Now()
	v.renderer.working = func() {
		if now := time.Now(); now.Sub(started) < workingFor {
			_ = os.Chtimes(s.Pages.LockPath(t.Key), now, now) // those who wait look at this
		}
	}
	b, err := v.renderer.build(t, pages.Fresh)
	switch {
	case errors.Is(err, render.ErrInterrupted):
		// The web server has given up on this request. If that was for time, the next need not wait as long.
		if time.Since(started) > slowAfter {
			_, _ = v.renderer.produce(nil, func() (*pages.Build, error) {
				return v.renderer.refusal(t, render.TimedOut, "", []string{wiki.Topic + t.Page}), s.Pages.RetireExpired(t.Key)
			})
		}
		return outcome{next: done}
	case b == nil:
		return v.withoutCache(err)
	case reasonAgainst(b) == "":
		v.spool(traffic.BuildLine(time.Since(started)))
	}
	if reasonAgainst(b) != render.TimedOut {
		return v.useBuild(b, err)
	}
	if time.Since(started) < v.renderer.timeout() {
		v.held.keepFor(fallBack)
		s.Tasks.Start(layout.Builder, rebuildFlag, t.Page)
	}
	return unanswered(render.TimedOut)
}

func (v *visit) withoutCache(err error) outcome {
	v.store.Log.Warn("the cache cannot be used: %v", err)
	return toWiki(render.CacheUnavailable)
}

func (v *visit) useBuild(b *pages.Build, commitErr error) outcome {
	o := outcome{source: stored}
	switch {
	case errors.Is(commitErr, pages.ErrOvertaken):
		o = outcome{source: unstored, reason: render.Overtaken}
	case commitErr != nil:
		o = outcome{source: unstored, reason: render.NotStored}
	case b.Key.Missing:
		o.reason = render.MissingTopic
	case b.Entries[layout.Identity] != nil:
		o.shareable = true
		v.held.keepFor(deliver)
		// It is started before the reply is sent, because the web server may end this process once it has that.
		compressLater(v.store, b.Key)
	}
	o.Found, _ = b.LookUp(append(v.codings(), pages.Dynamic, pages.Uncacheable)...)
	return v.use(o)
}
