package builder

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cache/wiki"
	"twpc/cgi/gate"
	"twpc/cgi/internal/server"
	"twpc/cgi/internal/warm"
	"twpc/cgi/render"
	"twpc/cgi/request"
)

func pool(s *cache.Store, origin request.Origin) warm.Pool {
	return warm.Pool{
		Disk: s.Disk, Script: s.Program(layout.Wiki), Lib: s.Lib,
		Environ: server.Environment(s, origin), Slots: gate.Open(s.Disk, s.MaxRenders).Slots(),
	}
}

// hires counts this process's jobs. The cleaner often has only one, as has the installer's trial, for which starting a pool would not pay.
var hires atomic.Int64

// freshWorkers are forks that end with their request. It returns nil if there are to be no workers.
func freshWorkers(s *cache.Store, origin request.Origin) *warm.Hire {
	if !s.Warm || s.WarmProblem != "" {
		return nil
	}
	return &warm.Hire{Pool: pool(s, origin), UsedOnly: hires.Add(1) == 1 && !server.IsCaller()}
}

// buildJob is a render of the target for nobody.
func (r renderer) buildJob(t *target, mode string) render.Job {
	job := r.job(t.environment(r.store, mode))
	hire := freshWorkers(r.store, t.origin)
	if hire == nil {
		return job
	}
	// Parameters, and the name of a topic that does not exist, are a visitor's words.
	if version, err := r.store.Pages.Version(); err == nil && t.query == "" && !t.Missing {
		hire.Like, hire.Version = "build "+t.Variant, version.LastWrite
	}
	job.Workers = hire
	return job
}

// tryWarmth renders pages in new processes and in workers, and says how they differ.
func tryWarmth(s *cache.Store, names []string) error {
	r, workers := renderer{store: s, nice: niceBuild}, pool(s, server.UsualOrigin(s))
	if _, err := warm.Interpreter(workers.Script); err != nil {
		return err
	}
	defer workers.Retire()
	renderIn := func(workers render.Workers, page string) rendering {
		t := usualTarget(s, page)
		job := r.job(t.environment(s, pageMode))
		job.Workers = workers
		output, err := job.Run()
		return judge(t, output, err)
	}
	for i, page := range names {
		cold := renderIn(nil, page)
		// The first worker teaches the pool its modules. The second comes to the page with another behind it.
		var last rendering
		for _, step := range [][2]string{{"first", names[(i+1)%len(names)]}, {"second", names[(i+1)%len(names)]}, {"second", page}} {
			trial := &trialHire{Hire: warm.Hire{Pool: workers, Like: step[0]}}
			for try := 0; try == 0 || trial.missed && try < mostRestarts; try++ {
				if err := workers.Await(r.timeout()); err != nil {
					return err
				}
				trial.missed = false
				last = renderIn(trial, step[1])
			}
			if trial.missed {
				return errors.New("workers do not take requests, or fail at them; the wiki's configuration may depend on the request")
			}
		}
		if differenceBetween(cold, last) == "" {
			return nil
		}
		// A wiki's very first render may set things up, and a page that always differs from itself proves nothing.
		cold = renderIn(nil, page)
		difference := differenceBetween(cold, last)
		if difference == "" {
			return nil
		}
		if differenceBetween(cold, renderIn(nil, page)) == "" {
			return fmt.Errorf("%s differs in a worker: %s", wiki.Dotted(page), difference)
		}
	}
	return errors.New("no page that was tried comes out the same twice, so they cannot be checked")
}

// mostRestarts allows for modules that the pool finds it cannot share, each of which makes it start again.
const mostRestarts = 4

type trialHire struct {
	warm.Hire
	missed bool
}

func (t *trialHire) Missed() {
	t.missed = true
	time.Sleep(50 * time.Millisecond) // for a pool that is leaving
}

// markup is what the wikis emit in the order of Perl's hashes; numbers are often times and made-up ids.
var markup = regexp.MustCompile(`(?is)<script\b.*?</script>|<style\b.*?</style>|<!--.*?-->|<[^>]*>|\d+|twpcarea\w+`)

func differenceBetween(cold, other rendering) string {
	if cold.refusal != other.refusal || cold.Reply == nil || other.Reply == nil {
		return fmt.Sprintf("the outcome is %q, not %q", other.refusal, cold.refusal)
	}
	want, got := strings.Fields(markup.ReplaceAllString(cold.Body, " ")), strings.Fields(markup.ReplaceAllString(other.Body, " "))
	for i := range max(len(want), len(got)) {
		if i >= min(len(want), len(got)) || want[i] != got[i] {
			return fmt.Sprintf("it has %.60q for %.60q", strings.Join(got[i:], " "), strings.Join(want[i:], " "))
		}
	}
	read := strings.Split(other.report.Get("read"), "\n")
	for _, dependency := range strings.Split(cold.report.Get("read"), "\n") {
		if !slices.Contains(read, dependency) {
			return fmt.Sprintf("it does not read %q", dependency)
		}
	}
	return ""
}
