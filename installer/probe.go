package installer

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cgi/reply"
	"twpc/cgi/request"
	"twpc/installer/rules"
)

// prober reads pages as a visitor would, since only that shows what the web server does.
type prober struct {
	store *cache.Store
	limit time.Duration
}

// answer is a reply without its body.
type answer struct {
	code   int
	header http.Header
}

// get asks the site given, which is the wiki's own or an edge, for a path on the wiki's host.
func (p prober) get(site, path string, header http.Header) (answer, error) {
	ask, err := http.NewRequest(http.MethodGet, strings.TrimSuffix(site, "/")+path, nil)
	if err != nil {
		return answer{}, err
	}
	ask.Host, ask.Header = p.store.Hosts[0], http.Header{rules.VersionHeader: {"?"}}
	maps.Copy(ask.Header, header)
	client := &http.Client{
		Transport: &http.Transport{DisableKeepAlives: true}, Timeout: p.limit,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(ask)
	if err != nil {
		return answer{}, err
	}
	_, err = io.Copy(io.Discard, response.Body)
	p.endSessions(response.Cookies())
	return answer{response.StatusCode, response.Header}, errors.Join(err, response.Body.Close())
}

var sessionID = regexp.MustCompile(`^[0-9a-f]{32}$`)

// endSessions deletes those that the wiki began for the installer, which must leave nothing behind.
func (p prober) endSessions(cookies []*http.Cookie) {
	for _, cookie := range cookies {
		if strings.HasSuffix(cookie.Name, "SID") && sessionID.MatchString(cookie.Value) {
			_ = asOwner(p.store, func() error { return os.Remove(p.store.SessionFile(cookie.Value)) }) // if not, the wiki expires it
		}
	}
}

// bothWays asks for a path with a cookie that all of twpc's rules let pass, and then without it.
func (p prober) bothWays(path string, header http.Header) (slow, fast answer, err error) {
	withCookie := http.Header{"Cookie": {request.LiveCookie + "=check"}}
	maps.Copy(withCookie, header)
	if slow, err = p.get(p.store.Site(), path, withCookie); err == nil {
		fast, err = p.get(p.store.Site(), path, header)
	}
	return slow, fast, err
}

func (a answer) status() string { return strings.Join(a.header.Values("Cache-Status"), ", ") }

// isDirect also knows nginx's direct hits, which have no Cache-Status unless the admin adds it.
func (a answer) isDirect() bool {
	return strings.Contains(a.status(), "detail=direct") || a.status() == "" && a.isFromNginxRules()
}

func (a answer) isFromNginxRules() bool {
	return a.code == http.StatusOK && a.header.Get("Cache-Control") == "no-cache" && a.header.Get("Expires") != "" && a.header.Get("Etag") != ""
}

func (a answer) throughTwpc() bool { return strings.Contains(a.status(), "twpc") || a.isDirect() }

// ownHeaders belong to one reply, to the wiki or to twpc, and so may differ between the two ways.
var ownHeaders = []string{
	"Age", "Cache-Control", "Cache-Status", "Content-Encoding", "Content-Length", "Etag", "Expires", "Last-Modified", "Pragma", "Set-Cookie",
	"Surrogate-Key", "Vary", rules.VersionHeader, reply.ProxyHeader,
}

// moreOpen says how the fast answer ignores something that the server did to the slow one, or returns "".
func moreOpen(slow, fast answer) string {
	switch {
	case !fast.throughTwpc():
		return ""
	case slow.code != fast.code && slow.code < http.StatusInternalServerError:
		return fmt.Sprintf("the web server answers %d, but twpc's rules answer %d", slow.code, fast.code)
	case slow.code != fast.code:
		return "" // the wiki is failing, and the cache is not
	}
	for _, name := range slices.Sorted(maps.Keys(slow.header)) {
		if fast.header[name] == nil && !slices.Contains(ownHeaders, name) && !strings.HasPrefix(name, "X-Foswiki") && !strings.HasPrefix(name, "X-Twiki") {
			return "the web server adds the header " + name + ", but not under twpc's rules"
		}
	}
	return ""
}

// oldRules names the rules in effect that the first release printed, with what is wrong with each.
func (p prober) oldRules(paths []string) (found []oldRule) {
	for _, path := range paths {
		fast, _ := p.get(p.store.Site(), path, nil)
		if fast.isDirect() && fast.header.Get(rules.VersionHeader) == "" && !fast.isFromNginxRules() {
			found = []oldRule{{"apache|htaccess|nginx|nginx-location", "for direct serving skip the site's logins, address blocks, redirects and headers"}}
		}
	}
	// Those for an accelerator guard a URL of their own.
	if guarded, _ := p.get(p.store.Site(), "/twpc-view", nil); guarded.code == http.StatusForbidden {
		if other, _ := p.get(p.store.Site(), "/twpc-other", nil); other.code != http.StatusForbidden {
			found = append(found, oldRule{"accelerator", "for an accelerator switch off the site's logins, and skip its redirects"})
		}
	}
	if slices.ContainsFunc(p.store.Edges, func(edge string) bool {
		through, _ := p.get(edge, paths[0], nil)
		return through.header.Get("X-Varnish") != "" && through.header.Get(rules.VersionHeader) == ""
	}) {
		found = append(found, oldRule{"varnish", "for Varnish give cached pages to agents that the web server refuses"})
	}
	return found
}

type oldRule struct{ server, fault string }

func (o oldRule) problem() string {
	return "the web server has rules from an earlier twpc; those " + o.fault
}
