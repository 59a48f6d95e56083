package admin

import (
	"net/url"
	"path"
	"strings"
	"testing"

	"twpc/cache"
	"twpc/cache/config"
	"twpc/cache/wiki"
)

// No parameter leads off the site, and no name in a topic list leads out of the wiki.
func FuzzParameters(f *testing.F) {
	for _, seed := range []string{
		"topiclist=Main.WebHome,+Lab/Page;redirectto=view/Main/WebHome?a=b", "redirectto=//x", "redirectto=/%5Cx", "redirectto=%252e%252e/x",
		"redirectto=javascript:x", "topiclist=..,a/../b,%00,%EF%BB%BFLab.Caf%E9", "%", "redirectto=%252e%252e/%25",
	} {
		f.Add(seed)
	}
	c := &call{store: cache.New(&config.Config{Wiki: config.Wiki{ScriptURL: "/bin", HomeTopic: "WebHome", HomePage: "Main/WebHome", NameCharset: "iso-8859-1"}})}
	f.Fuzz(func(t *testing.T, query string) {
		form, _ := parseForm(query)
		if destination, safe := c.localPath(form.get("redirectto")); safe {
			to, err := url.Parse(destination)
			if strings.ContainsAny(destination, "\r\n\\") || strings.Contains(strings.ToLower(destination), "%2e%2e") ||
				err == nil && (to.Host != "" || !strings.HasPrefix(path.Clean(to.Path)+"/", "/bin/")) {
				t.Fatalf("%q is taken as safe", destination)
			}
		}
		for _, name := range wiki.SplitList(form.get("topiclist")) {
			if page, ok := c.store.Topics.Resolve("/" + name); ok && (path.Clean(page) != page || page[0] == '/' || strings.ContainsAny(page, ".\x00\n")) {
				t.Fatalf("%q means %q", name, page)
			}
		}
	})
}
