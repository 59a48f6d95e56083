package main

import (
	"fmt"
	"maps"
	"os/exec"
	"slices"
	"strings"

	"twpc/cache/index"
	"twpc/cache/wiki"
	"twpc/cgi/render"
	"twpc/test/site"
)

// stock builds every page of a real wiki, and sees what edits would drop.
func (b *bench) stock() {
	if b.wiki == "" {
		return
	}
	s, err := site.New(b.programs, site.Options{Wiki: b.wiki})
	b.cleanups = append(b.cleanups, s.Close)
	check(err)
	must(s.Install("-q"))
	list, _ := exec.Command(s.Path("bin/pcge"), "-a", "-v").Output() // failures are among the reasons below
	var cached []string
	refused := map[string][]string{}
	for line := range strings.Lines(string(list)) {
		name, outcome, _ := strings.Cut(strings.TrimSpace(line), " ")
		if outcome == "built" || outcome == "already cached" {
			cached = append(cached, strings.ReplaceAll(name, ".", "/"))
		} else {
			refused[outcome] = append(refused[outcome], name)
		}
	}
	total := strings.Count(string(list), "\n")
	note("pages that are cached", "%d of %d (%.1f%%)", len(cached), total, 100*float64(len(cached))/float64(total))
	public := total
	for _, reason := range []render.Reason{render.Redirect, render.NotAView, render.Preference} {
		public -= len(refused["not cacheable: "+string(reason)])
	}
	row("of those that guests may see, and that are not set to stay uncached", "at least 99%", len(cached)*100 >= public*99,
		"%d of %d (%.1f%%)", len(cached), public, 100*float64(len(cached))/float64(public))
	for _, reason := range slices.Sorted(maps.Keys(refused)) {
		note(reason, "%d, such as %s", len(refused[reason]), strings.Join(refused[reason][:min(len(refused[reason]), 4)], ", "))
	}

	store := must(s.Store())
	sizes(store.Pages, cached)
	ix := must(index.Open(store.Disk.Path("cache/_index")))
	var kept []float64
	var costly []string
	for _, page := range cached {
		change := store.Topics.Classify(wiki.Write{Page: page, Existed: true, Before: s.Read("data/" + page + ".txt")})
		if change.Withdraw {
			continue
		}
		dropped := must(ix.Dependents(change.Fires))
		share := 100 * float64(len(slices.DeleteFunc(slices.Clone(cached), func(page string) bool { return dropped[page] != "" }))) / float64(len(cached))
		if kept = append(kept, share); share < 90 {
			costly = append(costly, fmt.Sprintf("%s %.0f%%", page, share))
		}
	}
	median := quantile(kept, 0.5)
	row("pages kept by a text edit: the median over every topic, from the index", "at least 90%", median >= 90, "%.1f%%", median)
	note("topics whose edit keeps under 90%", "%d of %d: %s", len(costly), len(kept), strings.Join(costly[:min(len(costly), 30)], ", "))

	edited := store.SystemWeb + "/GoodStyle"
	web, topic, _ := strings.Cut(edited, "/")
	check(s.Write("save", web, topic, "An ordinary edit."))
	fixture{Site: s}.pccl("-s")
	left := len(slices.DeleteFunc(slices.Clone(cached), func(page string) bool { return !store.Pages.Has(page) }))
	row("pages kept by a real edit of "+edited, "at least 90%", left*10 >= len(cached)*9, "%.1f%%", 100*float64(left)/float64(len(cached)))
	inWeb := slices.DeleteFunc(cached, func(page string) bool { return !strings.HasPrefix(page, web+"/") })
	count := len(inWeb)
	left = len(slices.DeleteFunc(inWeb, func(page string) bool { return !store.Pages.Has(page) }))
	row("those kept in its own web", "at least 50%", left*2 >= count, "%.1f%%", 100*float64(left)/float64(count))
}
