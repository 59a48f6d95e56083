package admin

import (
	"net/url"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/entry"
	"twpc/cache/journal"
	"twpc/cache/layout"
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
	path = strings.TrimPrefix(strings.TrimPrefix(path, c.Script(layout.View)), c.ViewURL)
	page, ok := c.Tree().Resolve("/" + strings.TrimPrefix(path, "/"))
	if !ok {
		return &lookup{Page: name, Answer: "That is no topic's name. Write Web.Topic, or paste the page's address."}
	}
	l := &lookup{Page: c.name(page), Answer: "Nobody has asked for it since it was last dropped. It is built on its next view."}
	if !c.Tree().HasTopic(page) {
		l.Answer = "There is no such topic."
	}
	for _, key := range c.Variants(page) {
		if e, ending, found := c.Read(key, layout.Gzip, cache.Dynamic, cache.Uncacheable); found && !l.Cached {
			l.Cached, l.Answer = c.describe(&e, ending)
		}
	}
	if query != "" {
		l.Answer += " With parameters it goes to the wiki, unless they are tracking parameters or listed in --cache-params."
	}
	for _, dependency := range c.Dependencies(page) {
		l.Dependencies = append(l.Dependencies, c.Tree().ToURL(dependency))
	}
	if drop, found := c.LastDrop(page); found {
		drop.Text = c.Tree().ToURL(drop.Text)
		l.LastDrop = &drop
	}
	return l
}

func (c *call) describe(e *entry.Entry, ending string) (cached bool, answer string) {
	answer = "It is cached, and was built at " + clock(time.Unix(e.Built, 0)) + "."
	switch {
	case ending == cache.Uncacheable:
		return false, "It is not cached. " + render.Reason(e.Body).Explain()
	case e.Expired(c.Now().Unix()):
		return false, "Its timer has run out. It is built again on its next view."
	case ending == cache.Dynamic:
		answer += " Its dirty areas are rendered for each request."
	}
	if e.Expires != 0 {
		answer += " It expires at " + clock(time.Unix(e.Expires, 0)) + "."
	}
	return true, answer
}
