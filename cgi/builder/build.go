package builder

import (
	"errors"
	"io"
	"time"

	"twpc/cache"
	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/wiki"
	"twpc/cgi/render"
)

// Niceness of renders. A build serves everyone who comes later, so it goes before a guest's live page.
const (
	niceBuild      = 5
	nicePlain      = 10
	niceBackground = 19
)

// missingSeconds is how long the reply for a missing topic is kept. Any write ends it sooner.
const missingSeconds = 600

// headerRoom is allowed on top of --max-page for the headers, the plugin's report among them.
const headerRoom = 4 << 20

// renderer makes anonymous renders.
type renderer struct {
	*cache.Store
	nice   int
	stderr io.Writer
	// giveUp and deadline are as in render.Job.
	giveUp   func() bool
	deadline time.Time
}

func (r renderer) job(environ []string) render.Job {
	return render.Job{
		Script: r.Program(layout.Wiki), Environ: environ, Stderr: r.stderr, Nice: r.nice,
		Timeout: time.Duration(r.RenderSeconds) * time.Second, Limit: r.MaxPage + headerRoom, GiveUp: r.giveUp, Deadline: r.deadline,
	}
}

// render returns what should be stored for the target: the page, or the reason why not.
// The only error is render.ErrInterrupted.
func (r renderer) render(t target) (*cache.Build, error) {
	output, err := r.job(t.environment(r.Store, "page")).Run()
	if errors.Is(err, render.ErrInterrupted) {
		return nil, err
	}
	result, now := judge(t, output, err), r.Now()
	seconds, complaints := lifetime(result.report, r.Lifetime, now)
	for _, complaint := range complaints {
		r.Warn("%s: %s", wiki.Dotted(t.Page), complaint)
	}
	switch {
	case result.refusal != "":
	case int64(len(result.Body)) > r.MaxPage:
		result.refusal = render.TooLarge
	case seconds == 0:
		result.refusal = render.Preference
	}
	b := &cache.Build{Key: t.Key, Dependencies: result.dependencies(t)}
	if result.refusal != "" {
		if result.refusal.IsFailure() || result.refusal == render.NoPlugin {
			r.Warn("%s was not cached: %s", wiki.Dotted(t.Page), result.refusal.Explain())
		}
		return r.refuse(b, t, result.refusal), nil
	}
	if t.Missing {
		seconds = min(seconds, missingSeconds)
	}
	var expires int64
	if seconds != forever {
		expires = now.Unix() + seconds
	}
	if areas := result.report["area"]; len(areas) > 0 {
		b.Entries = map[string]*entry.Entry{cache.Dynamic: noteEntry(t, now, expires, encodeDynamic(result))}
		return b, nil
	}
	plain := plainEntry(r.Store, t, result.Reply, expires)
	b.Entries, b.Ordinary = quickEntries(plain, r.Direct), isOrdinary(r.Store, plain)
	return b, nil
}

func (r renderer) refuse(b *cache.Build, t target, reason render.Reason) *cache.Build {
	now := r.Now()
	b.Entries = map[string]*entry.Entry{cache.Uncacheable: noteEntry(t, now, now.Add(reason.Holds()).Unix(), string(reason))}
	return b
}

// refusal returns why the build holds no page, or "".
func refusal(b *cache.Build) render.Reason {
	if mark := b.Entries[cache.Uncacheable]; mark != nil {
		return render.Reason(mark.Body)
	}
	return ""
}

// commit stores a build, and tells the admin of any failure that is not routine.
func (r renderer) commit(mark cache.Mark, b *cache.Build) error {
	// The note of a failure would replace an expired page, which is the last good copy.
	if refusal(b).IsFailure() && !b.Key.Missing {
		if err := r.RetireExpired(b.Key); err != nil {
			return err
		}
	}
	err := r.Commit(mark, b)
	if err != nil && !errors.Is(err, cache.ErrOvertaken) && !errors.Is(err, cache.ErrTooManyVariants) {
		r.Warn("%s was not stored: %v", wiki.Dotted(b.Key.Page), err)
	}
	if errors.Is(err, cache.ErrFull) || r.Crowded() {
		r.NudgeForRoom()
	}
	return err
}

// fresh returns what is stored for the target, unless it has expired.
func fresh(s *cache.Store, t target, codings []string) (e entry.Entry, ending string, found bool) {
	e, ending, found = s.Read(t.Key, append(codings, cache.Dynamic, cache.Uncacheable)...)
	return e, ending, found && !e.Expired(s.Now().Unix())
}
