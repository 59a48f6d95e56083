package admin

import (
	"net/url"
	"path"
	"slices"
	"strings"

	"twpc/cache/layout"
	"twpc/cgi/request"
)

// resolve finds the page that an admin means: by Web.Topic, a web's name, or an address of any of the wiki's
// scripts, however much of it was pasted. It also returns the address's query, less any topic parameter.
func (c *call) resolve(name string) (page, query string, ok bool) {
	name, _, _ = strings.Cut(name, "#")
	name, rest, _ := strings.Cut(name, "?")
	name = c.afterScript(name)
	page, ok = c.store.Topics.Resolve(name)
	for rest != "" {
		var key, value string
		key, value, rest = request.NextParameter(rest)
		if key != "topic" {
			query += key + "=" + value + "&"
			continue
		}
		value, _ = url.QueryUnescape(value)
		if !strings.ContainsAny(value, "./") && ok {
			value = path.Dir(page) + "/" + value
		}
		page, ok = c.store.Topics.Resolve("/" + value)
	}
	return page, query, ok
}

// afterScript returns what follows the scheme, the host and the script in an address. It begins with a slash.
func (c *call) afterScript(address string) string {
	_, bare, hasScheme := strings.Cut(address, "://")
	if !hasScheme {
		bare = address
	}
	host, rest, _ := strings.Cut(bare, "/")
	if hasScheme || slices.Contains(c.store.Hosts, strings.ToLower(host)) {
		bare = rest
	}
	if decoded, err := url.PathUnescape(bare); err == nil {
		bare = decoded
	}
	bare = "/" + strings.TrimPrefix(bare, "/")
	if rest, isBelow := strings.CutPrefix(bare, c.store.ScriptURL+"/"); isBelow {
		if script, topic, _ := strings.Cut(rest, "/"); script == layout.View+c.store.Suffix || c.store.ScriptURL != "" && !c.store.Topics.HasWeb(strings.Split(script, ".")[0]) {
			return "/" + topic
		}
	}
	if rest, isBelow := strings.CutPrefix(bare, c.store.ViewURL+"/"); isBelow {
		return "/" + rest
	}
	return bare
}
