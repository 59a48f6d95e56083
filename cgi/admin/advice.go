package admin

import (
	"fmt"
	"strings"
	"time"

	"twpc/cache/lazy"
	"twpc/cache/traffic"
	"twpc/cgi/health"
)

const (
	// lately is how far back an edit or a trim is worth a word.
	lately = 7 * 24 * time.Hour
	// manyHits is where direct serving begins to matter.
	manyHits = 1000
	// leastDropped pages show that a topic is a part of others.
	leastDropped = 3
)

// editedTopic finds the topic in the cause of a drop, if one edit was the whole cause.
var editedTopic = lazy.Regexp(`^(\S+) changed(?: outside the wiki)?(?:, on which| \(|$)`)

// advise returns what the site's own figures say would make it faster.
func (c *call) advise(stats *traffic.Stats, reinstall string) (advice []health.Finding) {
	s := c.store
	add := func(text, remedy string) {
		advice = append(advice, health.Finding{State: health.Notice, Text: text, Remedy: remedy})
	}
	mostRead := stats.ByReads(s.Topics)
	mostRead = mostRead[:min(len(mostRead), shownPages)]
	byEdit, trimmed := traffic.Tally{}, false
	for _, page := range mostRead {
		if drop, found := s.Pages.LastDrop(page); found && s.Now().Sub(drop.Time) < lately {
			trimmed = trimmed || strings.Contains(drop.Text, "--max-size")
			if topic := editedTopic().FindStringSubmatch(drop.Text); topic != nil && !strings.HasSuffix(topic[1], "Preferences") {
				byEdit[topic[1]]++
			}
		}
	}
	for _, topic := range byEdit.Ranked() {
		if count := int(byEdit[topic]); count >= leastDropped && 2*count > len(mostRead) {
			add(fmt.Sprintf("an edit of %s dropped %d of the %d most read pages", s.Topics.ToURL(topic), count, len(mostRead)),
				"if it changes often, move the part that changes to a page of its own, or have a script load that part")
		}
	}
	if trimmed {
		add("the cache is too small: some of the most read pages were dropped to make room", fmt.Sprintf("run %s --max-size=%dM", reinstall, s.MaxSize>>19))
	}
	if !s.Direct && len(s.Edges) == 0 && stats.Totals[traffic.Hit] >= manyHits {
		add("the web server starts a process for each hit, and compresses styles and scripts again for each visitor", "as root, run "+reinstall+" --configure-server")
	}
	return advice
}
