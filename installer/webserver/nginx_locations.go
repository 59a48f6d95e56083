package webserver

import (
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/dlclark/regexp2/v2"

	"twpc/cache/layout"
)

var locationWord = regexp.MustCompile(`(?s)^(=|\^~|~\*?|@|)(.*)$`)

// locationOf splits a location's words. The modifier need not stand apart, and is "@" for a named location.
func locationOf(d *directive) (modifier, name string) {
	if len(d.args) == 2 {
		return d.args[0], d.args[1]
	}
	parts := locationWord.FindStringSubmatch(lastWord(d))
	return parts[1], parts[2]
}

// router chooses locations as nginx does. It keeps the first pattern that it could not judge.
type router struct {
	unjudged *directive
}

// locationFor returns the innermost location for a URL, or nil.
func (r *router) locationFor(block *directive, url string) *directive {
	found, _ := r.search(block, url)
	return found
}

// search follows ngx_http_core_find_location. An exact match or a pattern is final; a prefix may yet give way to an outer pattern.
func (r *router) search(block *directive, url string) (found *directive, isFinal bool) {
	longest, allowsPatterns := -1, true
	for _, d := range childrenNamed(block, "location") {
		switch modifier, name := locationOf(d); {
		case modifier == "=" && name == url:
			return d, true
		case (modifier == "" || modifier == "^~") && strings.HasPrefix(url, name) && len(name) > longest:
			found, longest, allowsPatterns = d, len(name), modifier == ""
		}
	}
	if found != nil {
		if inner, isFinal := r.search(found, url); isFinal {
			return inner, true
		} else if inner != nil {
			found = inner
		}
	}
	for _, d := range childrenNamed(block, "location") {
		if allowsPatterns && r.matches(d, url) {
			if inner := r.locationFor(d, url); inner != nil {
				return inner, true
			}
			return d, true
		}
	}
	return found, false
}

func (r *router) matches(location *directive, url string) bool {
	modifier, pattern := locationOf(location)
	if modifier != "~" && modifier != "~*" {
		return false
	}
	if modifier == "~*" {
		pattern = "(?i)" + pattern
	}
	matches := false
	compiled, err := regexp2.Compile(pattern, regexp2.RE2)
	if err == nil {
		compiled.MatchTimeout = time.Second
		matches, err = compiled.MatchString(url)
	}
	// The regexp2 library reads \K as a plain letter, so such a pattern cannot be judged.
	if (err != nil || strings.Contains(pattern, `\K`)) && r.unjudged == nil {
		r.unjudged = location
	}
	return matches
}

// viewLocations returns the locations of a server that run view for one of the URLs, or says why there is none.
// Rewrites need not be followed, since the rules act only where a request ends up under one of these URLs.
func (s *Setup) viewLocations(server *directive, urls []string) (found []*directive, why error) {
	var r router
	var reached []*directive
	for _, url := range urls {
		if d := r.locationFor(server, url); d != nil && !slices.Contains(reached, d) {
			reached = append(reached, d)
		}
	}
	for i := 0; i < len(reached); i++ {
		next := fallbacksOf(server, reached[i])
		if err := s.whyNotView(reached[i]); err != nil {
			why = errors.Join(why, err)
		} else if next == nil {
			found = append(found, reached[i])
		}
		reached = append(reached, slices.DeleteFunc(next, func(d *directive) bool { return slices.Contains(reached, d) })...)
	}
	switch {
	case found != nil:
		return found, nil
	case r.unjudged != nil:
		return nil, fmt.Errorf("%s: twpc cannot tell what this location's pattern matches; write it without rare features of PCRE, such as \\K", s.whereInNginx(r.unjudged))
	case why == nil:
		return nil, fmt.Errorf("%s: no location of this server passes %s to FastCGI", s.whereInNginx(server), urls[0])
	}
	return nil, why
}

// fallbacksOf returns the named locations that a location hands its requests on to. An error page counts only if it is
// the way to a script, and not the answer to a refusal or a failure.
func fallbacksOf(server, location *directive) (next []*directive) {
	var names []string
	for _, d := range childrenNamed(location, "try_files") {
		names = append(names, lastWord(d))
	}
	code := "404"
	for _, d := range childrenNamed(location, "return") {
		code = lastWord(d)
	}
	for _, d := range inEffect(location, "error_page") {
		if slices.Contains(d.args, code) && len(childrenNamed(location, "fastcgi_pass")) == 0 {
			names = append(names, lastWord(d))
		}
	}
	for _, d := range childrenNamed(server, "location") {
		if modifier, name := locationOf(d); modifier == "@" && slices.Contains(names, "@"+name) {
			next = append(next, d)
		}
	}
	return next
}

// whyNotView returns nil if a location gives the wiki's view script the page that the URL names.
func (s *Setup) whyNotView(location *directive) error {
	if len(childrenNamed(location, "fastcgi_pass")) == 0 {
		for _, d := range location.children {
			if strings.HasSuffix(d.name, "_pass") {
				return fmt.Errorf("%s: %s hands views to another server, whose own rules a direct hit would skip; configure that one, with --server-config", s.whereInNginx(d), d.name)
			}
		}
		return fmt.Errorf("%s: this location gets views, and has no fastcgi_pass", s.whereInNginx(location))
	}
	for _, d := range inEffect(location, "fastcgi_param") {
		if len(d.args) < 2 {
			continue
		}
		name, value := d.args[0], d.args[1]
		script := path.Base(value)
		if name == "SCRIPT_FILENAME" && !strings.Contains(script, "$") && script != layout.View+s.wiki.Suffix && path.Ext(script) != ".fcgi" ||
			name == "PATH_INFO" && !strings.Contains(value, "$") || name == "QUERY_STRING" && value != "$query_string" && value != "$args" {
			return fmt.Errorf("%s: with this %s, the wiki is not asked for the page that the URL names", s.whereInNginx(d), name)
		}
	}
	return nil
}

// nestingSuffixes are what the rules add to a URL on its way through their nested locations.
var nestingSuffixes = []string{"__twpc_check", "__twpc_file"}

// canNest reports whether rules at the end of a location are reached, and can reach locations inside it.
func canNest(location *directive, urls []string) bool {
	var r router
	if modifier, _ := locationOf(location); modifier == "@" || modifier == "=" || slices.ContainsFunc(location.children, func(d *directive) bool {
		return d.name == "break" || d.name == "rewrite" && lastWord(d) == "break"
	}) {
		return false
	}
	server := location.within("server")
	return !slices.ContainsFunc(urls, func(url string) bool {
		return r.locationFor(server, url) == location &&
			slices.ContainsFunc(nestingSuffixes, func(suffix string) bool { return r.locationFor(server, url+suffix) != location })
	})
}
