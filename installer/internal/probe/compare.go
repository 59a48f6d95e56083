package probe

import (
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"twpc/cgi/reply"
	"twpc/installer/rules"
)

// ownHeaders are set for each reply, by the wiki or by twpc, and so may differ between a cached and a bypassing reply.
var ownHeaders = []string{
	"Accept-Ranges", "Age", "Cache-Control", "Cache-Status", "Content-Encoding", "Content-Length", "Date", "Etag", "Expires", "Last-Modified", "Pragma",
	"Set-Cookie", "Surrogate-Key", "Cache-Tag", "Vary", rules.VersionHeader, reply.ProxyHeader, reply.ReadsHeader,
}

func isOwnHeader(name string) bool {
	return slices.Contains(ownHeaders, name) || strings.HasPrefix(name, "X-Foswiki") || strings.HasPrefix(name, "X-Twiki")
}

// SkippedByRules names a refusal, redirect or header that the web server gave the bypassing (slow) answer but not the cached (fast) one, or returns "".
func SkippedByRules(slow, fast Answer) string {
	switch {
	case !fast.ThroughTwpc():
		return ""
	case slow.Code != fast.Code && slow.Code < http.StatusInternalServerError:
		return fmt.Sprintf("the web server answers %d, but twpc's rules answer %d", slow.Code, fast.Code)
	case slow.Code != fast.Code:
		return "" // the wiki is failing, and the cache is not
	}
	for _, name := range slices.Sorted(maps.Keys(slow.Header)) {
		if fast.Header[name] == nil && !isOwnHeader(name) {
			return "the web server adds the header " + name + ", but not under twpc's rules"
		}
	}
	return ""
}

// Compare asks for a path with and without bypassing twpc's rules, and says how the answers differ, or returns "".
func (p Prober) Compare(path string, header http.Header) (difference string, err error) {
	plain := Uncompressed.Clone()
	maps.Copy(plain, header)
	before, err := p.GetBypassing(path, plain)
	if err != nil {
		return "", err
	}
	fast, err := p.Get(p.serverURL(), path, header)
	if err != nil {
		return "", err
	}
	if open := SkippedByRules(before, fast); open != "" || before.Code != fast.Code || !fast.ThroughTwpc() {
		return open, nil
	}
	// Only a difference is worth another request, which may cost a render.
	if differs(before, fast, before) == "" {
		return "", nil
	}
	after, err := p.GetBypassing(path, plain)
	if err != nil {
		return "", err
	}
	return differs(before, fast, after), nil
}

// differs compares a cached answer with the bypassing ones from before and after it. It ignores
// whatever those two disagree on, such as a request's id or a nonce, since that changes by itself.
func differs(before, fast, after Answer) string {
	for _, name := range slices.Sorted(maps.Keys(fast.Header)) {
		want, got := before.items(name), fast.items(name)
		// An accelerator's live page may lack a header that the site gives only to CGI.
		if !isOwnHeader(name) && !perRoute.MatchString(name) && want != got && want == after.items(name) && (want != "" || before.isStored()) {
			return fmt.Sprintf("the header %s is %.200q, but under twpc's rules it is %.200q", name, want, got)
		}
	}
	if fast.lifetime() > max(before.lifetime(), after.lifetime()) {
		return fmt.Sprintf("browsers may keep the page for %d seconds, but under twpc's rules for %d", before.lifetime(), fast.lifetime())
	}
	if before.isStored() && fast.isStored() && before.Body == after.Body && before.Body != fast.Body {
		at := firstDifference(before.Body, fast.Body)
		return fmt.Sprintf("the page has %.60q, but under twpc's rules it has %.60q", before.Body[at:], fast.Body[at:])
	}
	return ""
}

// perRoute matches the headers in which proxies and caches tell what they did with a request.
var perRoute = regexp.MustCompile(`(?i)cache|^(?:via|x-varnish|x-served-by|server-timing|surrogate-.*)$`)

// firstDifference returns the length of the common prefix of two texts.
func firstDifference(a, b string) (at int) {
	for at < min(len(a), len(b)) && a[at] == b[at] {
		at++
	}
	return at
}

// items returns a header's values in a form that does not depend on their order, case or division into lines.
func (a Answer) items(name string) string {
	all := strings.Split(strings.ToLower(strings.Join(a.Header.Values(name), ",")), ",")
	for i := range all {
		all[i] = strings.TrimSpace(all[i])
	}
	slices.Sort(all)
	return strings.Join(slices.Compact(all), ", ")
}

// isStored reports whether the body came from the cache. Only such bodies can be compared, since no two renders are alike.
func (a Answer) isStored() bool {
	status, _, _ := strings.Cut(a.Status(), ",")
	return a.IsDirect() || status == "twpc; hit" || status == "twpc; fwd=miss; stored"
}

var maxAge = regexp.MustCompile(`(?i)\bno-cache\b|\bno-store\b|\bmax-age=(\d+)`)

// lifetime returns how long a browser may reuse the answer. Of several directives, the first counts (RFC 9111, section 4.2.1).
func (a Answer) lifetime() (seconds int) {
	if match := maxAge.FindStringSubmatch(strings.Join(a.Header.Values("Cache-Control"), ",")); match != nil {
		seconds, _ = strconv.Atoi(match[1]) // no-cache and no-store give 0
	}
	return seconds
}
