package builder

import (
	"errors"
	"fmt"
	"io"
	"time"

	"twpc/cache"
	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cache/wiki"
	"twpc/cgi/internal/failures"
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

// failedFetchSeconds is how long a page is kept that shows the error of a fetch, whatever its settings say.
const failedFetchSeconds = 60

// headerRoom is allowed on top of --max-page for the headers, the plugin's report among them.
const headerRoom = 4 << 20

// renderer makes anonymous renders.
type renderer struct {
	store  *cache.Store
	nice   int
	stderr io.Writer
	// giveUp, deadline and working are as in render.Job.
	giveUp   func() bool
	deadline time.Time
	working  func()
}

func (r renderer) timeout() time.Duration { return time.Duration(r.store.RenderSeconds) * time.Second }

func (r renderer) job(environ []string) render.Job {
	return render.Job{
		Script: r.store.Program(layout.Wiki), Environ: environ, Stderr: r.stderr, Nice: r.nice,
		Timeout: r.timeout(), Limit: r.store.MaxPage + headerRoom, GiveUp: r.giveUp, Deadline: r.deadline, Working: r.working,
		CutRefreshShort: func() { r.store.Tasks.Start(layout.Builder, refreshFlag) },
	}
}

// run runs a job for the target, and judges the reply. The only error is render.ErrInterrupted.
func (r renderer) run(t *target, job render.Job) (rendering, error) {
	output, err := job.Run()
	if errors.Is(err, render.ErrInterrupted) {
		return rendering{}, err
	}
	result := judge(t, output, err)
	result.checkFolders(r.store.Topics)
	return result, nil
}

// render returns what should be stored for the target: the page, or the reason why not.
// The only error is render.ErrInterrupted.
func (r renderer) render(t *target) (*pages.Build, error) {
	result, err := r.run(t, r.buildJob(t, pageMode))
	if err != nil {
		return nil, err
	}
	now := r.store.Now()
	seconds := r.applySettings(t, &result)
	r.tally(t, result)
	b := &pages.Build{Key: t.Key, Dependencies: result.dependencies(t), Files: result.report["file"]}
	if result.refusal != "" {
		if result.refusal.IsSitesFault() {
			r.store.Log.Warn("%s was not cached: %s", wiki.Dotted(t.Page), result.refusal.Explain())
		}
		marker := r.refusal(t, result.refusal, result.cause, b.Dependencies)
		marker.Files = b.Files
		return marker, nil
	}
	if t.Missing {
		seconds = min(seconds, missingSeconds)
	}
	if result.report.Has("unfetched") {
		seconds = min(seconds, failedFetchSeconds)
	}
	b.CleanerKeepsTime = seconds == forever && agesByItself(result.report)
	if agesByItself(result.report) {
		seconds = min(seconds, r.store.Lifetime)
	}
	var expires int64
	if seconds != forever {
		expires = now.Unix() + seconds
	}
	if r.store.MaxAge > 0 && seconds > r.store.MaxAge && !isAgeless(result.report) {
		b.Recipe = t.recipe()
	}
	if areas := result.report["area"]; len(areas) > 0 {
		b.Entries = map[string]*entry.Entry{pages.Dynamic: textEntry(t, now, expires, encodeDynamic(result))}
		return b, nil
	}
	plain := plainEntry(r.store.Config, t, result.Reply, now, expires)
	level := quickLevel
	if r.store.Direct {
		level = bareLevel
	}
	b.Entries, b.SendsBare = quickEntries(plain, level), canBeSentBare(r.store.Config, plain, b.CleanerKeepsTime)
	if r.store.ServerEdits {
		delete(b.Entries, layout.Gzip) // rules that were printed earlier would send it
	}
	return b, nil
}

// tally lets the health checks know when builds keep failing. A refusal that is the page's own says nothing either way.
func (r renderer) tally(t *target, result rendering) {
	if result.refusal == "" {
		failures.Forget(r.store.Disk)
	} else if result.refusal.IsSitesFault() {
		failures.Add(r.store.Disk, t.Page, result.refusal.Marker(result.cause))
	}
}

// applySettings returns the seconds for which the page may be kept, and refuses it if its size or its author says so.
func (r renderer) applySettings(t *target, result *rendering) int64 {
	seconds, complaints := lifetime(result.report, r.store.Lifetime, r.store.Now())
	for _, complaint := range complaints {
		r.store.Log.Warn("%s: %s", wiki.Dotted(t.Page), complaint)
	}
	switch {
	case result.refusal != "":
	case int64(len(result.Body)) > r.store.MaxPage:
		result.refusal, result.cause = render.TooLarge, fmt.Sprintf("It has %d bytes; raise the limit.", len(result.Body))
	case seconds == 0:
		result.refusal, result.cause = render.Preference, forbiddingSetting(result.report, r.store.Now())
	}
	return seconds
}

// refusal is the build that marks a page as uncacheable.
func (r renderer) refusal(t *target, reason render.Reason, cause string, dependencies []string) *pages.Build {
	now := r.store.Now()
	marker := textEntry(t, now, now.Add(reason.Holds()).Unix(), reason.Marker(cause))
	return &pages.Build{Key: t.Key, Dependencies: dependencies, Entries: map[string]*entry.Entry{pages.Uncacheable: marker}}
}

// reasonAgainst returns why the build holds no page, or "".
func reasonAgainst(b *pages.Build) render.Reason {
	if marker := b.Entries[pages.Uncacheable]; marker != nil {
		reason, _ := render.ReadMarker(marker.Body)
		return reason
	}
	return ""
}

// produce is pages.Cache.Produce. It also tells the admin of any failure to store that is not routine.
func (r renderer) produce(from *pages.Found, run func() (*pages.Build, error)) (*pages.Build, error) {
	stored := r.store.Pages
	b, err := stored.Produce(from, run)
	if b == nil || b.Use == pages.Unstored {
		return b, err
	}
	if err != nil && !errors.Is(err, pages.ErrOvertaken) && !errors.Is(err, pages.ErrTooManyVariants) {
		r.store.Log.Warn("%s was not stored: %v", wiki.Dotted(b.Key.Page), err)
	}
	if errors.Is(err, pages.ErrFull) || stored.Crowded() {
		r.store.Tasks.CleanForRoom()
	}
	return b, err
}

// build renders the target and stores the result. A failure is stored only if a visitor or pcge asked for the page.
func (r renderer) build(t *target, use pages.Use) (*pages.Build, error) {
	return r.produce(nil, func() (*pages.Build, error) {
		b, err := r.render(t)
		if err != nil {
			return nil, err
		}
		reason := reasonAgainst(b)
		if b.Use = use; reason != "" && use != pages.Fresh {
			b.Use = pages.Unstored
		}
		// The marker of a failure would replace an expired page, which is the last good copy.
		if b.Use == pages.Fresh && reason.IsFailure() && !t.Missing && r.store.Pages.RetireExpired(t.Key) != nil {
			b.Use = pages.Unstored
		}
		return b, nil
	})
}

// fresh returns what is stored for the key, unless it has expired.
func fresh(s *cache.Store, key pages.Key, codings ...string) (f pages.Found, found bool) {
	f, found = s.Pages.LookUp(key, append(codings, pages.Dynamic, pages.Uncacheable)...)
	return f, found && !f.Entry.Expired(s.Now().Unix())
}
