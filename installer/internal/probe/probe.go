// Package probe reads pages as a visitor would, since only that shows what the web server does.
package probe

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
	"twpc/cache/edge"
	"twpc/cgi/reply"
	"twpc/cgi/request"
	"twpc/installer/internal/cachework"
	"twpc/installer/options"
	"twpc/installer/rules"
)

// How long the web server may take. A check can wait, and a mere remark should not.
const (
	Patient = time.Minute
	Quick   = 5 * time.Second
)

// Prober asks one wiki's server.
type Prober struct {
	Store *cache.Store
	Limit time.Duration
	// Live has the builder store nothing for these requests, so that they leave the cache as it was.
	Live bool
}

// Agents are the usual User-Agent, and none, which both wikis' sample configurations refuse.
var Agents = []http.Header{nil, {"User-Agent": {""}}}

// Answer is a reply without its body.
type Answer struct {
	Code   int
	Header http.Header
}

// Get asks the site given, which is the wiki's own or an edge, for a path on the wiki's host.
func (p Prober) Get(site, path string, header http.Header) (Answer, error) {
	ask, err := http.NewRequest(http.MethodGet, strings.TrimSuffix(site, "/")+path, nil)
	if err != nil {
		return Answer{}, err
	}
	ask.Host, ask.Header = p.Store.Hosts[0], http.Header{rules.VersionHeader: {"?"}}
	if p.Live {
		ask.Header.Set(rules.VersionHeader, reply.LiveCheck)
	}
	maps.Copy(ask.Header, header)
	client := &http.Client{
		Transport: &http.Transport{DisableKeepAlives: true}, Timeout: p.Limit,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(ask)
	if err != nil {
		return Answer{}, err
	}
	_, err = io.Copy(io.Discard, response.Body)
	p.endSessions(response.Cookies())
	return Answer{response.StatusCode, response.Header}, errors.Join(err, response.Body.Close())
}

var sessionID = regexp.MustCompile(`^[0-9a-f]{32}$`)

// endSessions deletes those that the wiki began for the installer, which must leave nothing behind.
func (p Prober) endSessions(cookies []*http.Cookie) {
	for _, cookie := range cookies {
		if strings.HasSuffix(cookie.Name, "SID") && sessionID.MatchString(cookie.Value) {
			_ = cachework.AsOwner(p.Store, func() error { return os.Remove(p.Store.SessionFile(cookie.Value)) }) // if not, the wiki expires it
		}
	}
}

// GetSlowly asks with a cookie that all of twpc's rules let pass.
func (p Prober) GetSlowly(path string, header http.Header) (Answer, error) {
	withCookie := http.Header{"Cookie": {request.LiveCookie + "=check"}}
	maps.Copy(withCookie, header)
	return p.Get(p.Store.Site(), path, withCookie)
}

// BothWays asks for a path with that cookie, and then without it.
func (p Prober) BothWays(path string, header http.Header) (slow, fast Answer, err error) {
	if slow, err = p.GetSlowly(path, header); err == nil {
		fast, err = p.Get(p.Store.Site(), path, header)
	}
	return slow, fast, err
}

func (a Answer) Status() string { return strings.Join(a.Header.Values("Cache-Status"), ", ") }

// IsDirect also knows nginx's direct hits, which have no Cache-Status unless the admin adds it.
func (a Answer) IsDirect() bool {
	return strings.Contains(a.Status(), "detail=direct") || a.Status() == "" && a.isFromNginxRules()
}

func (a Answer) isFromNginxRules() bool {
	return a.Code == http.StatusOK && a.Header.Get("Cache-Control") == "no-cache" && a.Header.Get("Expires") != "" && a.Header.Get("Etag") != ""
}

func (a Answer) ThroughTwpc() bool { return strings.Contains(a.Status(), "twpc") || a.IsDirect() }

// ownHeaders belong to one reply, to the wiki or to twpc, and so may differ between the two ways.
var ownHeaders = []string{
	"Age", "Cache-Control", "Cache-Status", "Content-Encoding", "Content-Length", "Etag", "Expires", "Last-Modified", "Pragma", "Set-Cookie",
	"Surrogate-Key", "Cache-Tag", "Vary", rules.VersionHeader, reply.ProxyHeader,
}

// MoreOpen says how the fast answer ignores something that the server did to the slow one, or returns "".
func MoreOpen(slow, fast Answer) string {
	switch {
	case !fast.ThroughTwpc():
		return ""
	case slow.Code != fast.Code && slow.Code < http.StatusInternalServerError:
		return fmt.Sprintf("the web server answers %d, but twpc's rules answer %d", slow.Code, fast.Code)
	case slow.Code != fast.Code:
		return "" // the wiki is failing, and the cache is not
	}
	for _, name := range slices.Sorted(maps.Keys(slow.Header)) {
		if fast.Header[name] == nil && !slices.Contains(ownHeaders, name) && !strings.HasPrefix(name, "X-Foswiki") && !strings.HasPrefix(name, "X-Twiki") {
			return "the web server adds the header " + name + ", but not under twpc's rules"
		}
	}
	return ""
}

// OldRules names the rules in effect that the first release printed, with what is wrong with each.
func (p Prober) OldRules(paths []string) (found []OldRule) {
	for _, path := range paths {
		fast, _ := p.Get(p.Store.Site(), path, nil)
		if fast.IsDirect() && fast.Header.Get(rules.VersionHeader) == "" && !fast.isFromNginxRules() {
			found = []OldRule{{"apache|htaccess|nginx|nginx-location", "for direct serving skip the site's logins, address blocks, redirects and headers"}}
		}
	}
	// Those for an accelerator guard a URL of their own.
	if guarded, _ := p.Get(p.Store.Site(), "/twpc-view", nil); guarded.Code == http.StatusForbidden {
		if other, _ := p.Get(p.Store.Site(), "/twpc-other", nil); other.Code != http.StatusForbidden {
			found = append(found, OldRule{"accelerator", "for an accelerator switch off the site's logins, and skip its redirects"})
		}
	}
	if slices.ContainsFunc(edge.Caches(p.Store.Edges), func(front string) bool {
		through, _ := p.Get(front, paths[0], nil)
		return through.Header.Get("X-Varnish") != "" && through.Header.Get(rules.VersionHeader) == ""
	}) {
		found = append(found, OldRule{"varnish", "for Varnish give cached pages to agents that the web server refuses"})
	}
	return found
}

// OldRule is a kind of rules for --print-rules, and what is wrong with the ones in effect.
type OldRule struct{ Server, Fault string }

func (o OldRule) Problem() string {
	return "the web server has rules from an earlier twpc; those " + o.Fault
}

// acceleratorProcesses is about how many a small site has. Each answers its first request without twpc.
const acceleratorProcesses = 6

// GetThroughTwpc asks for a page until twpc answers, or for as long as that could still happen.
func (p Prober) GetThroughTwpc(path string) (a Answer, err error) {
	for range acceleratorProcesses {
		a, err = p.Get(p.Store.Site(), path, nil)
		if err != nil || a.Code != http.StatusOK || a.ThroughTwpc() || p.Store.Engine != "Foswiki" {
			break
		}
	}
	return a, err
}

func AcceleratorRemedy(s *cache.Store, a Answer) string {
	if strings.HasPrefix(a.Header.Get("Server"), "nginx") {
		return "restart the wiki's FastCGI processes, so that they load twpc's plugin"
	}
	return "run ./install -u --configure-server " + options.Quote(s.Bin) + "; or give Apache the output of " + PrintRulesCommand(s, "accelerator")
}

// PrintRulesCommand is a remedy.
func PrintRulesCommand(s *cache.Store, server string) string {
	return "./install --print-rules=" + server + " " + options.Quote(s.Bin)
}
