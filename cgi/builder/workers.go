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
	"twpc/cgi/internal/server"
	"twpc/cgi/internal/warm"
	"twpc/cgi/render"
	"twpc/cgi/request"
)

func pool(s *cache.Store, origin request.Origin) warm.Pool {
	p := warm.Pool{Disk: s.Disk, Script: s.Program(layout.Wiki), Lib: s.Lib, Environ: server.Environment(s, origin), Idle: warm.IdleForCommand}
	if server.IsCaller() {
		p.Idle = warm.IdleForServer
	}
	return p
}

// jobs counts this process's. The cleaner often has only one, as has the installer's trial, for which starting a pool would not pay.
var jobs atomic.Int64

// workers returns nil if there are to be none.
func workers(s *cache.Store, origin request.Origin) render.Workers {
	if !s.Warm || s.WarmProblem != "" {
		return nil
	}
	p := pool(s, origin)
	p.UseOnly = jobs.Add(1) == 1 && !server.IsCaller()
	return p
}

// buildJob is a render of the target for nobody.
func (r renderer) buildJob(t *target, mode string) render.Job {
	job := r.job(t.environment(r.store, mode))
	job.Workers = workers(r.store, t.origin)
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
	for _, page := range names {
		cold := renderIn(nil, page)
		// The first worker teaches the resident Perl its modules, and the second has them loaded.
		var last rendering
		for range 2 {
			trial := &trialPool{Pool: workers}
			for try := 0; try == 0 || trial.missed && try < mostRestarts; try++ {
				if err := workers.Await(r.timeout()); err != nil {
					return err
				}
				trial.missed = false
				last = renderIn(trial, page)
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

type trialPool struct {
	warm.Pool
	missed bool
}

func (t *trialPool) Missed() {
	t.missed = true
	time.Sleep(50 * time.Millisecond) // for a pool that is leaving
}

// markup is what the wikis emit in the order of Perl's hashes; numbers are often times and made-up ids.
var markup = regexp.MustCompile(`(?is)<script\b.*?</script>|<style\b.*?</style>|<!--.*?-->|<[^>]*>|\d+|twpcarea\w+`)

func words(html string) []string { return strings.Fields(markup.ReplaceAllString(html, " ")) }

func differenceBetween(cold, other rendering) string {
	if cold.refusal != other.refusal || cold.Reply == nil || other.Reply == nil {
		return fmt.Sprintf("the outcome is %q, not %q", other.refusal, cold.refusal)
	}
	want, got := words(cold.Body), words(other.Body)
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
