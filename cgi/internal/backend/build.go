package backend

import (
	"errors"
	"time"

	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cache/wiki"
	"twpc/cgi/internal/compress"
	"twpc/cgi/internal/failures"
	"twpc/cgi/internal/validators"
	"twpc/cgi/internal/verdict"
	"twpc/cgi/render"
)

// Build renders the target and stores the result. A refusal is stored only if a visitor or pcge asked for the page.
func (b Backend) Build(t *Target, use pages.Use) (*pages.Build, error) {
	return b.produce(nil, func() (*pages.Build, error) {
		built, err := b.render(t)
		if err != nil {
			return nil, err
		}
		reason := Uncacheable(built)
		if built.Use = use; reason != "" && use != pages.Fresh {
			built.Use = pages.Unstored
		}
		// The marker of a failure would replace an expired page, which is the last good copy.
		if built.Use == pages.Fresh && reason.IsFailure() && !t.Missing && b.Pages.RetireExpired(t.Key) != nil {
			built.Use = pages.Unstored
		}
		return built, nil
	})
}

// MarkTimedOut stores the marker of a render that took too long, so that the next visitor does not wait for it again.
func (b Backend) MarkTimedOut(t *Target) {
	// Without the marker, the page is only tried again sooner.
	_, _ = b.produce(nil, func() (*pages.Build, error) {
		return b.marker(t, verdict.Verdict{Uncacheable: render.TimedOut}), b.Pages.RetireExpired(t.Key)
	})
}

// Fresh returns the entry or the marker that is stored for the key, unless it has expired.
func (b Backend) Fresh(key pages.Key, codings ...string) (f pages.Found, found bool) {
	f, found = b.Pages.LookUp(key, append(codings, pages.Dynamic, pages.Uncacheable)...)
	return f, found && !f.Entry.Expired(b.now().Unix())
}

// Uncacheable returns why the build holds no page, or "".
func Uncacheable(built *pages.Build) render.Reason {
	if marker := built.Entries[pages.Uncacheable]; marker != nil {
		reason, _ := render.ReadMarker(marker.Body)
		return reason
	}
	return ""
}

func (b Backend) now() time.Time { return b.Pages.Disk.Now() }

// render returns what should be stored for the target: the page, or a marker that says why not.
func (b Backend) render(t *Target) (*pages.Build, error) {
	began := b.now()
	v, err := b.Run(t, b.Job(t, layout.BuildPage, b.Workers(t.Origin)))
	if err != nil {
		return nil, err
	}
	during := validators.Render{Began: began, Ended: b.now()}
	expiry := b.applySettings(t, &v)
	if v.Uncacheable.IsSitesFault() {
		failures.Add(b.Tasks.Disk, t.Page, v.Uncacheable.Marker(v.Cause))
		b.Pages.Log.Warn("%s was not cached: %s", wiki.Dotted(t.Page), v.Uncacheable.Explain())
	}
	if v.Uncacheable != "" {
		// Visitors may now get live pages, which differ. While the wiki fails, they get the last good copy.
		if !v.Uncacheable.IsFailure() {
			b.dates().Interrupt(t.Sum())
		}
		return b.marker(t, v), nil
	}
	failures.Forget(b.Tasks.Disk)
	areas, placeholder := v.Areas()
	if len(areas) > 0 {
		placeholder = b.steadyPlaceholder(v.Reply, placeholder, during)
	}
	modified := b.backdate(t, v.Reply, during)
	built, now := newBuild(t, v), b.now()
	built.CleanerKeepsTime = expiry.CleanerKeepsTime
	if expiry.Renew {
		built.Recipe = t.recipe()
	}
	var expires int64
	if expiry.Seconds != verdict.Forever {
		expires = now.Unix() + expiry.Seconds
	}
	if len(areas) > 0 {
		built.Entries = map[string]*entry.Entry{pages.Dynamic: textEntry(t, now, expires, encodeWithAreas(v, areas, placeholder))}
		return built, nil
	}
	plain, level := plainEntry(b.Config, t, v.Reply, now, modified, expires), compress.QuickLevel
	if b.Config.Direct {
		level = compress.BareLevel
	}
	built.Entries, built.SendsBare = compress.Quick(plain, level), compress.CanBeSentBare(b.Config, plain, expiry.CleanerKeepsTime)
	if b.Config.ServerEdits {
		delete(built.Entries, layout.Gzip) // rules that were printed earlier would send it
	}
	return built, nil
}

// newBuild always depends on the topic itself, so that a refusal ends when the topic is edited.
func newBuild(t *Target, v verdict.Verdict) *pages.Build {
	return &pages.Build{Key: t.Key, Dependencies: append(v.Dependencies(), wiki.Topic+t.Page), Files: v.Files()}
}

func (b Backend) applySettings(t *Target, v *verdict.Verdict) verdict.Expiry {
	expiry := v.ApplySettings(&b.Config.Options, b.now())
	for _, complaint := range expiry.Complaints {
		b.Pages.Log.Warn("%s: %s", wiki.Dotted(t.Page), complaint)
	}
	return expiry
}

// marker returns the build that marks the page as uncacheable, for the verdict's reason.
func (b Backend) marker(t *Target, v verdict.Verdict) *pages.Build {
	built, now := newBuild(t, v), b.now()
	built.Entries = map[string]*entry.Entry{pages.Uncacheable: textEntry(t, now, now.Add(v.Uncacheable.Holds()).Unix(), v.Uncacheable.Marker(v.Cause))}
	return built
}

// produce is pages.Cache.Produce. It also tells the admin of any failure to store that is not routine.
func (b Backend) produce(from *pages.Found, run func() (*pages.Build, error)) (*pages.Build, error) {
	built, err := b.Pages.Produce(from, run)
	if built == nil || built.Use == pages.Unstored {
		return built, err
	}
	if err != nil && !errors.Is(err, pages.ErrOvertaken) && !errors.Is(err, pages.ErrTooManyVariants) {
		b.Pages.Log.Warn("%s was not stored: %v", wiki.Dotted(built.Key.Page), err)
	}
	if errors.Is(err, pages.ErrFull) || b.Pages.Crowded() {
		b.Tasks.CleanForRoom()
	}
	return built, err
}
