package admin

import (
	"net/url"
	"strings"
	"time"

	"twpc/cache/entry"
	"twpc/cache/journal"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cache/wiki"
	"twpc/cgi/render"
)

// lookup answers "why is this page not cached?".
type lookup struct {
	Page         string        `json:"page"`
	Cached       bool          `json:"cached"`
	Answer       string        `json:"answer"`
	Dependencies []string      `json:"dependencies"`
	LastDrop     *journal.Line `json:"last_drop,omitempty"`
}

func (c *call) lookUp(name string) *lookup {
	path, query, _ := strings.Cut(name, "?")
	if _, rest, isURL := strings.Cut(path, "://"); isURL {
		_, path, _ = strings.Cut(rest, "/")
		path, _ = url.PathUnescape("/" + path)
	}
	if rest, isScript := strings.CutPrefix(path, c.store.ScriptURL+"/"); isScript && c.store.ScriptURL != "" {
		// Another script's address names a topic too.
		_, path, _ = strings.Cut(rest, "/")
	}
	path = strings.TrimPrefix(strings.TrimPrefix(path, c.store.Script(layout.View)), c.store.ViewURL)
	page, ok := c.store.Topics.Resolve("/" + strings.TrimPrefix(path, "/"))
	if !ok {
		return &lookup{Page: name, Answer: render.UnusualPath.Explain()}
	}
	l := &lookup{Page: c.name(page), Answer: "No guest has asked for it since it was last dropped. It is built when one does, unless guests may not see it."}
	if !c.store.Topics.HasTopic(page) {
		l.Answer = render.MissingTopic.Explain()
	} else if c.store.Topics.Matches(page, c.store.Exclude) {
		l.Answer = render.Excluded.Explain()
	}
	for _, key := range c.store.Pages.Variants(page) {
		if e, ending, found := c.store.Pages.Read(key, layout.Gzip, pages.Dynamic, pages.Uncacheable); found && !l.Cached {
			l.Cached, l.Answer = c.describe(&e, ending)
		}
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
	for _, dependency := range c.store.Pages.Dependencies(page) {
		l.Dependencies = append(l.Dependencies, c.store.Topics.ToURL(dependency))
	}
	if drop, found := c.store.Pages.LastDrop(page); found {
		drop.Text = c.store.Topics.ToURL(drop.Text)
		l.LastDrop = &drop
	}
	return l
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
