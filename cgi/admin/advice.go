package admin

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"twpc/cache/traffic"
	"twpc/cache/wiki"
	"twpc/cgi/health"
)

const (
	// lately is how far back an edit or a trim is worth a word.
	lately = 7 * 24 * time.Hour
	// manyHits is where direct serving begins to matter.
	manyHits = 1000
)

// advise returns what the site's own figures say would make it faster.
func (c *call) advise(stats *traffic.Stats, reinstall string) (advice []health.Finding) {
	s := c.store
	add := func(text, remedy string) {
		advice = append(advice, health.Finding{State: health.Notice, Text: text, Remedy: remedy})
	}
	installed, _ := os.Stat(s.Program("pc-config"))
	for _, dependency := range health.NewChecker(s).SharedDependencies(stats) {
		page, isTopic := strings.CutPrefix(dependency, wiki.Topic)
		if file, err := os.Stat(s.Topics.File(page)); isTopic && err == nil && !strings.HasSuffix(page, "Preferences") && installed != nil &&
			file.ModTime().After(installed.ModTime()) && s.Now().Sub(file.ModTime()) < lately {
			add(fmt.Sprintf("nearly every page reads %s, so its edit of %s dropped them", c.name(page), clock(file.ModTime())),
				"if it changes often, move the part that changes to a page of its own, or have a script load that part")
		}
	}
	mostRead := stats.ByReads(s.Topics)
	if slices.ContainsFunc(mostRead[:min(len(mostRead), shownPages)], func(page string) bool {
		drop, found := s.Pages.LastDrop(page)
		return found && strings.Contains(drop.Text, "--max-size") && s.Now().Sub(drop.Time) < lately
	}) {
		add("the cache is too small: some of the most read pages were dropped to make room", fmt.Sprintf("run %s --max-size=%dM", reinstall, s.MaxSize>>19))
	}
	if !s.Direct && len(s.Edges) == 0 && stats.Totals[traffic.Hit] >= manyHits {
		add("the web server starts a process for each hit, and compresses styles and scripts again for each visitor", "as root, run "+reinstall+" --configure-server")
	}
	return advice
}
