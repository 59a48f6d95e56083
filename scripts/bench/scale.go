package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"twpc/cache/entry"
	"twpc/cache/pages"
	"twpc/cache/visitors"
	"twpc/cache/wiki"
	"twpc/test/site"
)

// filled returns the sample wiki with that many topics, all cached. The pages go
// through the real commit with 60 dependencies each; only the renders are left out.
func (b *bench) filled(count int) fixture {
	f := b.bare("")
	name := func(i int) string { return fmt.Sprintf("Web%d/Topic%d", i%10, i) }
	for i := range count {
		check(f.PutTopic(name(i), "text"))
	}
	must(f.Install("-q", "--max-size=20G"))
	f.warm()
	s := must(f.Store())
	check(f.Owner.Do(func() (err error) {
		for i := 0; i < count && err == nil; i++ {
			key := pages.Key{Page: name(i)}
			dependencies := []string{wiki.Topic + key.Page, fmt.Sprint(wiki.Data, "one-", i), fmt.Sprint(wiki.Data, "hundred-", i/100)}
			for n := range 7 {
				dependencies = append(dependencies, wiki.Exists+name((i*7+n)%count))
			}
			for n := range 50 {
				dependencies = append(dependencies, fmt.Sprint(wiki.Topic, "Skin/Part", n))
			}
			e := &entry.Entry{Key: key.Sum(), Content: "Status: 200 OK\r\n", Body: "text"}
			_, err = s.Pages.Produce(nil, func() (*pages.Build, error) {
				return &pages.Build{Key: key, Dependencies: dependencies, Entries: map[string]*entry.Entry{".tx": e, ".gz": e}}, nil
			})
		}
		return err
	}))
	must(site.Run(exec.Command("sync")))
	return f
}

func (f fixture) pccl(args ...string) float64 {
	command := exec.Command(f.Path("bin/pccl"), args...)
	return timed(func() { must(site.Run(command)) })
}

func (b *bench) scale() {
	large, little := b.filled(100000), b.filled(1000)
	both := func(rounds int, measure func(fixture) func() float64) (ratio, ms float64) {
		medians := inTurn(rounds, measure(large), measure(little))
		return medians[0] / medians[1], medians[0]
	}
	ratio, _ := both(2000, func(f fixture) func() float64 { return f.spawn("view", "Web1/Topic501") })
	row("a hit among 100,000 pages, against 1,000", "at most 1.1x", ratio <= 1.1, "%.2fx", ratio)

	large.pccl()
	output := strings.Fields(must(site.Run(exec.Command(must(site.Find("time")), "-f", "%e %M", large.Path("bin/pccl")))))
	seconds, kb := must(strconv.ParseFloat(output[0], 64)), must(strconv.Atoi(output[1]))
	row("an idle cleaner run among 100,000 pages", "under 2 s and 64 MB", seconds < 2 && kb < 64<<10, "%.2f s, %d MB", seconds, kb>>10)

	for _, dropped := range []string{"one", "hundred"} {
		ratio, ms := both(7, func(f fixture) func() float64 {
			round := 0
			return func() float64 {
				round++
				s := must(f.Store())
				var took float64
				check(f.Owner.Do(func() (err error) {
					err = s.Changes.Record(nil, wiki.Change{Fires: []string{fmt.Sprint(wiki.Data, dropped, "-", round)}}, visitors.Visitor{}, "")
					took = timed(func() { err = errors.Join(err, s.Changes.Publish()) })
					return err
				}))
				return took
			}
		})
		note("publishing an edit that drops "+dropped+" among 100,000 pages, against 1,000", "%.2fx (%.1f ms)", ratio, ms)
	}

	ratio, ms := both(101, func(f fixture) func() float64 {
		return func() float64 {
			took := timed(func() { f.pcad("clear") })
			// The full generation is put back, to be cleared again.
			pages := f.Path("working/public_cache/cache")
			check(errors.Join(os.RemoveAll(pages), os.Rename(filepath.Dir(must(filepath.Glob(filepath.Dir(pages) + "/trash-*/Web1"))[0]), pages)))
			check(errors.Join(f.Owner.Do(must(f.Store()).Pages.DeleteRetired)))
			return took
		}
	})
	row("a clear of 100,000 pages, against 1,000", "at most 1.1x", ratio <= 1.1, "%.2fx (%.1f ms)", ratio, ms)

	s := must(large.Store())
	everyPage := wiki.Change{Fires: []string{wiki.Topic + "Skin/Part1"}}
	check(large.Owner.Do(func() (err error) {
		ms = timed(func() { err = s.Changes.Apply(everyPage) })
		return err
	}))
	row("the state lock is held by a side bar's edit among 100,000 pages", "under 1 s", ms < 1000 && !s.Pages.Has("Web1/Topic9991"), "%.0f ms", ms)
}
