package builder

import (
	"net/url"
	"slices"
	"strings"

	"twpc/cache"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cache/wiki"
	"twpc/cgi/internal/server"
	"twpc/cgi/request"
)

// maxQuery bounds the parameters that a variant may have.
const maxQuery = 200

// target is one reply that can be built.
type target struct {
	pages.Key
	origin   request.Origin
	language string
	query    string // the listed parameters, sorted
}

func newTarget(topics wiki.Tree, page string, origin request.Origin, language, query string) *target {
	t := &target{Key: pages.Key{Page: page, Missing: !topics.HasTopic(page)}, origin: origin, language: language, query: query}
	if origin.Host != 0 || origin.Scheme() != topics.Scheme || language != "" || query != "" {
		t.Variant = strings.TrimSuffix(origin.Name()+"-"+language, "-")
	}
	if query != "" {
		t.Variant += pages.ParameterMark + pages.Key{Page: query}.ID()
	}
	return t
}

// usualTarget is the page as most visitors ask for it.
func usualTarget(s *cache.Store, page string) *target {
	language := new(request.Request).Language(strings.Join(s.Languages, " "))
	return newTarget(s.Topics, page, server.UsualOrigin(s), language, "")
}

// parameters is a query as the cache sees it.
type parameters struct {
	cacheable bool
	listed    string
	refresh   string // "on", "fire" or "all"
	// stamped says that a time stamp was ignored.
	stamped bool
	// shareable is the query less its tracking parameters, or "" if it is for one visitor alone.
	shareable string
}

func readParameters(s *config.Options, query string) parameters {
	p := parameters{cacheable: true}
	var listed, names, kept []string
	personal := false
	for ignored := strings.Join(s.IgnoreParams, " "); query != ""; {
		name, value, rest := request.NextParameter(query)
		pair := query[:len(query)-len(rest)]
		query = rest
		decoded, err := url.QueryUnescape(value)
		if name == "" && value == "" || request.Listed(name, ignored) {
			continue
		}
		kept, personal = append(kept, pair), personal || isPersonal(name)
		switch {
		case name == "refresh" && (value == "on" || value == "cache"), name == "action" && value == "purge":
			p.refresh = "on"
		case name == "refresh" && (value == "fire" || value == "all"):
			p.refresh = value
		case err == nil && !slices.Contains(names, name) &&
			(slices.Contains(s.CacheParams, name) || slices.Contains(s.CacheParams, name+"="+decoded)):
			listed, names = append(listed, name+"="+url.QueryEscape(decoded)), append(names, name)
		case request.IsTimeStamp(name, value):
			p.stamped = true
		default:
			p.cacheable = false
		}
	}
	if !personal && p.refresh == "" {
		p.shareable = strings.TrimRight(strings.Join(kept, ""), "&;")
	}
	slices.Sort(listed)
	p.listed = strings.Join(listed, "&")
	p.cacheable = p.cacheable && len(p.listed) <= maxQuery
	return p
}

// What the plugin is asked for, in TWPC_BUILD.
const (
	pageMode  = "page"  // the page, with its dirty areas taken out
	areasMode = "areas" // those areas
	wholeMode = "whole" // the page as it is
)

// environment is that of a GET by nobody in particular. It is built from
// nothing, so no header of the visitor who happened to come first can shape the page.
func (t *target) environment(s *cache.Store, mode string) []string {
	host, port := s.Hosts[t.origin.Host], "80"
	environ := server.Environment(s, t.origin)
	if t.origin.Secure {
		environ, port = append(environ, "HTTPS=on"), "443"
	}
	name := host
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		name, port = host[:colon], host[colon+1:]
	}
	uri := s.ViewURL + s.Topics.URLPath(t.Page)
	if t.query != "" {
		uri += "?" + t.query
	}
	if t.language != "" {
		environ = append(environ, "HTTP_ACCEPT_LANGUAGE="+t.language)
	}
	return append(environ,
		"TWPC_BUILD="+mode, request.ScriptVariable+"="+layout.View, "NO_FOSWIKI_SESSION=1",
		"GATEWAY_INTERFACE=CGI/1.1", "SERVER_PROTOCOL=HTTP/1.1", "REQUEST_METHOD=GET", "REQUEST_SCHEME="+t.origin.Scheme(),
		"HTTP_HOST="+host, "SERVER_NAME="+name, "SERVER_PORT="+port, "REMOTE_ADDR=0.0.0.0", "HTTP_USER_AGENT=twpc",
		"SCRIPT_NAME="+s.Script(layout.View), "SCRIPT_FILENAME="+s.Program(layout.View),
		"PATH_INFO=/"+s.Topics.ToURL(t.Page), "QUERY_STRING="+t.query, "REQUEST_URI="+uri)
}
