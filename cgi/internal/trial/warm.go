// Package trial is the builder's part in the installer's tests of a site. Nothing here stores a page.
package trial

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"twpc/cache/layout"
	"twpc/cache/wiki"
	"twpc/cgi/internal/backend"
	"twpc/cgi/internal/verdict"
	"twpc/cgi/internal/warm"
	"twpc/cgi/render"
)

// Workers renders pages in new processes and in workers, and says how they differ.
func Workers(b backend.Backend, names []string) error {
	workers := b.Pool(b.Server.UsualOrigin())
	if _, err := warm.Interpreter(workers.Script); err != nil {
		return err
	}
	defer workers.Retire()
	renderIn := func(workers render.Workers, page string) verdict.Verdict {
		t := b.UsualTarget(page)
		output, err := b.Job(t, layout.BuildPage, workers).Run()
		return verdict.Judge(verdict.Asked{Key: t.Key}, output, err)
	}
	for _, page := range names {
		cold := renderIn(nil, page)
		// The first worker teaches the resident Perl its modules, and the second has them loaded.
		var last verdict.Verdict
		for range 2 {
			trial := &trialPool{Pool: workers}
			for try := 0; try == 0 || trial.missed && try < maxRestarts; try++ {
				if err := workers.Await(b.Defaults.Timeout); err != nil {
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

// maxRestarts allows for modules that the pool finds it cannot share, each of which makes it start again.
const maxRestarts = 4

type trialPool struct {
	warm.Pool
	missed bool
}

func (t *trialPool) Missed() {
	t.missed = true
	time.Sleep(50 * time.Millisecond) // for a pool that is leaving
}

func differenceBetween(cold, other verdict.Verdict) string {
	if cold.Uncacheable != other.Uncacheable || cold.Reply == nil || other.Reply == nil {
		return fmt.Sprintf("the outcome is %q, not %q", other.Uncacheable, cold.Uncacheable)
	}
	want, got := cold.Words(), other.Words()
	for i := range max(len(want), len(got)) {
		if i >= min(len(want), len(got)) || want[i] != got[i] {
			return fmt.Sprintf("it has %.60q for %.60q", strings.Join(got[i:], " "), strings.Join(want[i:], " "))
		}
	}
	read := other.Dependencies()
	for _, dependency := range cold.Dependencies() {
		if !slices.Contains(read, dependency) {
			return fmt.Sprintf("it does not read %q", dependency)
		}
	}
	return ""
}
