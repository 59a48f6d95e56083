package admin

import (
	"fmt"
	"strings"
	"time"

	"twpc/cache/entry"
	"twpc/cache/journal"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cache/traffic"
	"twpc/cache/wiki"
	"twpc/cgi/internal/background"
	"twpc/cgi/internal/verdict"
	"twpc/cgi/render"
)

// lookup answers "why is this page not cached?", and "why is it slow?".
type lookup struct {
	Page         string        `json:"page"`
	Cached       bool          `json:"cached"`
	Answer       string        `json:"answer"`
	Dependencies []string      `json:"dependencies"`
	LastDrop     *journal.Line `json:"last_drop,omitempty"`
	// Seconds and Parts are set if the page was rendered for the look-up.
	Seconds float64        `json:"render_seconds,omitempty"`
	Parts   []verdict.Part `json:"render_parts,omitempty"`
	// CanMeasure says that there is a page to render.
	CanMeasure bool `json:"-"`
}

func (c *call) lookUp(name string) *lookup {
	page, query, ok := c.resolve(name)
	if !ok {
		return &lookup{Page: name, Answer: render.UnusualPath.Explain()}
	}
	l := &lookup{Page: c.name(page), CanMeasure: c.store.Topics.HasTopic(page)}
	switch {
	case !l.CanMeasure:
		l.Answer = render.MissingTopic.Explain()
	case c.store.Pages.IsOff():
		l.Answer = render.SwitchedOff.Explain()
	case c.store.Topics.Matches(page, c.store.Exclude):
		l.Answer = render.Excluded.Explain()
	}
	for _, key := range c.store.Pages.Variants(page) {
		if e, ending, found := c.store.Pages.Read(key, layout.Gzip, layout.Identity, pages.Dynamic, pages.Uncacheable); found && !l.Cached {
			l.Cached, l.Answer = c.describe(&e, ending)
		}
	}
	// With nothing stored, only a render can tell whether the page could be.
	if l.CanMeasure && (l.Answer == "" || c.form.has("measure")) {
		c.measure(page, l)
	}
	c.addRemarks(page, query, l)
	for script := range traffic.ReadStats(c.store.Disk).Times.Scripts {
		if script != layout.View && strings.Contains(name, c.store.Script(script)+"/") {
			l.Answer += " All this is about the topic's view. The times of " + script + " are among the slowest pages and scripts."
		}
	}
	for _, dependency := range c.store.Pages.Dependencies(page) {
		l.Dependencies = append(l.Dependencies, c.store.Topics.ToURL(dependency))
	}
	if drop, found := c.store.Pages.LastDrop(page); found {
		drop.Text = c.store.Topics.ToURL(drop.Text)
		l.LastDrop = &drop
	}
	return l
}

func (c *call) measure(page string, l *lookup) {
	v, took, err := background.New(c.store).Measure(page)
	found := "It can be cached, and is built when a guest next asks for it."
	switch {
	case err != nil:
		l.Answer = strings.TrimSpace(l.Answer + " It could not be rendered just now, because the wiki is too busy.")
		return
	case v.Uncacheable == render.TimedOut:
		found = fmt.Sprintf("It is not cached. Its render was given up after %s.", span(took))
	case v.Uncacheable != "":
		found = "It is not cached. " + c.store.Topics.ToURL(render.ExplainMarker(v.Uncacheable.Marker(v.Cause)))
	}
	if l.Answer == "" {
		l.Answer = found
	}
	// The times of a login page, or of a render that was cut short, would mislead.
	if v.Uncacheable.IsFailure() || v.Uncacheable == render.Redirect || v.Uncacheable == render.NotAView {
		return
	}
	l.Seconds, l.Parts = took.Seconds(), v.Parts()
	l.Parts = l.Parts[:min(len(l.Parts), shownPages)]
}

func (c *call) addRemarks(page, query string, l *lookup) {
	if affected, _ := c.store.Changes.Affected([]string{page}); l.Cached && len(affected) > 0 {
		l.Answer += " An edit to it, or to something that it shows, is pending: guests see the older text until the cleaner's first run after " +
			clock(c.store.Changes.Schedule().Due) + ", or later if editing goes on."
	}
	if plugins := wiki.PluginsAmong(c.store.Pages.Dependencies(page)); plugins != nil {
		l.Answer += " Every edit drops it, because twpc cannot see what these plugins read: " + strings.Join(plugins, ", ") + "."
	}
	if query != "" {
		l.Answer += " " + render.Parameters.Explain()
	}
	if c.store.SignedInPrivate {
		l.Answer += " This is the guests' page. A member's Cache-Status header says whether they have a copy of their own, or why not."
	}
}

func (c *call) describe(e *entry.Entry, ending string) (cached bool, answer string) {
	answer = "It is cached, and was built at " + clock(time.Unix(e.Built, 0)) + "."
	switch {
	case ending == pages.Uncacheable:
		return false, "It is not cached. " + c.store.Topics.ToURL(render.ExplainMarker(e.Body))
	case e.Expired(c.store.Now().Unix()):
		return false, "Its timer has run out. It is built again on its next view."
	case ending == pages.Dynamic:
		answer += " " + render.DirtyAreas.Explain()
	}
	if e.Expires != 0 {
		answer += " It expires at " + clock(time.Unix(e.Expires, 0)) + "."
	}
	return true, answer
}
