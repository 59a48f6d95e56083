package installer

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cgi/health"
	"twpc/cgi/reply"
	"twpc/cgi/request"
	"twpc/installer/options"
)

// How long the web server may take: --check can wait, and an install should not.
const (
	checkLimit   = time.Minute
	installLimit = 5 * time.Second
	loggingLimit = 2 * time.Second
)

// cachedPaths stores a page by running the reader itself, since the web server
// may let nobody through. It returns the page's URL paths, the usual one first.
func cachedPaths(s *cache.Store) []string {
	defer forgetTrials(s)
	page := s.HomeWeb + "/" + s.HomeTopic
	for _, page = range trialPages(s) {
		if output, _ := readerCommand(s, s.Program(layout.View), page).Output(); !strings.Contains(string(output[:min(len(output), 100)]), "detail=") {
			break
		}
	}
	return slices.Compact([]string{s.ViewURL + s.Topics.URLPath(page), s.Script(layout.View) + s.Topics.URLPath(page)})
}

func printRulesCommand(s *cache.Store, server string) string {
	return "./install --print-rules=" + server + " " + options.Quote(s.Bin)
}

func (in *installation) noteOldRules(upgradesFirstRelease bool) {
	s := in.store
	p := prober{s, installLimit}
	if _, err := p.get(s.Site(), "/twpc-other", nil); err != nil {
		if upgradesFirstRelease {
			in.note("If the web server has rules that an earlier twpc printed, print them again: they skip its logins, address blocks and redirects.")
		}
		return
	}
	for _, old := range p.oldRules(cachedPaths(s)) {
		in.note("Warning: %s. Replace them with the output of: %s", old.problem(), printRulesCommand(s, old.server))
	}
}

func (c *checkup) checkServer(s *cache.Store) {
	p, paths := prober{s, checkLimit}, cachedPaths(s)
	_, _ = p.getThroughTwpc(paths[0]) // this wakes an accelerator
	slow, fast, err := p.bothWays(paths[0], nil)
	if err != nil {
		say(c.out, "skipped  the web server: %v", err)
		return
	}
	for _, old := range p.oldRules(paths) {
		c.expect(false, "", old.problem(), "replace them with the output of "+printRulesCommand(s, old.server)+", and reload")
	}
	c.checkOpenness(p, paths)
	if fast.code != http.StatusOK && !fast.throughTwpc() {
		say(c.out, "skipped  the rest: the web server answers %d to %s from here", fast.code, s.Site()+paths[0])
		return
	}
	if !c.expect(fast.throughTwpc(), "the web server sends views through twpc",
		s.Site()+paths[0]+" is answered without twpc: an accelerator (FastCGI, mod_perl) or an old view is in the way",
		acceleratorRemedy(s, fast)) {
		return
	}
	if !slow.throughTwpc() { // the accelerator answered
		slow, _ = p.get(s.Site(), paths[0]+"?refresh=check", nil)
	}
	c.expect(!strings.Contains(slow.status(), reply.MemoryLimit), "it leaves the builder enough memory",
		"the web server has a hard limit on its scripts' address space, so the builder cannot start and visitors' pages are not stored",
		"raise RLimitMEM's second value, or ulimit -H -v, to 1610612736 bytes for "+s.Bin+"; little of that is used, and the wiki keeps the first value")
	c.expect(!strings.Contains(slow.status(), reply.ProcessLimit), "it leaves the builder enough processes",
		"the web server's limit on processes left no room for a builder, so the page was not stored",
		"raise RLimitNPROC, or ulimit -u: each 32 let one builder run")
	c.checkProxy(s, p, paths[0])
	c.checkEdges(s, p, paths[0])
	c.checkDirect(s, fast)
}

// agents are the usual User-Agent, and none, which both wikis' sample configurations refuse.
var agents = []http.Header{nil, {"User-Agent": {""}}}

func (c *checkup) checkOpenness(p prober, paths []string) {
	var problem string
	for _, path := range paths {
		for _, header := range agents {
			if slow, fast, err := p.bothWays(path, header); err == nil && problem == "" && moreOpen(slow, fast) != "" {
				problem = "for " + path + ", " + moreOpen(slow, fast)
			}
		}
	}
	c.expect(problem == "", "cached pages get the web server's own access rules, redirects and headers", problem,
		"print twpc's rules again, and put them where their first lines say; if that does not help, take them out")
}

// checkProxy asks by the wiki's name, which may lead through the proxy, and also straight, as a proxy on this machine would.
func (c *checkup) checkProxy(s *cache.Store, p prober, path string) {
	if len(s.TrustedProxies) == 0 {
		return
	}
	header := http.Header{"Cookie": {request.LiveCookie + "=check"}}
	byName, _ := p.get(s.Site(), path, header)
	unknown := byName.header.Get(reply.ProxyHeader) != ""
	if request.Within("127.0.0.1", strings.Join(s.TrustedProxies, " ")) {
		header["X-Forwarded-For"], header["X-Forwarded-Proto"] = []string{trialAddress}, []string{s.Scheme}
		straight, _ := p.get(s.Site(), path, header)
		unknown = unknown || straight.header.Get(reply.ProxyHeader) != ""
	}
	c.expect(!unknown, "twpc recognises the proxy",
		"requests come through a proxy that --trusted-proxy does not name, or whose address the web server hides (mod_remoteip, realip)",
		`name the proxy; or give Apache: SetEnvIfExpr "%{CONN_REMOTE_ADDR} =~ /(.+)/" TWPC_PEER=$1   or nginx: fastcgi_param TWPC_PEER $realip_remote_addr;`)
}

func (c *checkup) checkEdges(s *cache.Store, p prober, path string) {
	if len(s.Edges) == 0 {
		return
	}
	through, _ := p.get(s.Edges[0], path, nil)
	if through.code != http.StatusOK || through.header.Get("X-Varnish") == "" || s.NoAddressRules {
		return
	}
	c.expect(!strings.Contains(through.status(), reply.AddressRules), "the edge may keep pages",
		"the web server sees visitors' addresses behind the proxy (mod_remoteip, realip), and may refuse some, so edges keep nothing",
		"if the site has no rule on addresses, run "+c.reinstall+" --no-address-rules")
}

func (c *checkup) checkDirect(s *cache.Store, fast answer) {
	switch {
	case !s.Direct:
	case whyNotDirect(s) != "":
		say(c.out, "skipped  direct serving: %s", whyNotDirect(s))
	case strings.Contains(fast.status(), "fwd=bypass"):
		say(c.out, "skipped  direct serving: this request got a live page (%s)", fast.status())
	default:
		c.expect(fast.isDirect(), "the rules for direct serving are in effect", "the rules for direct serving are not in effect",
			"run "+c.reinstall+" --configure-server; or give the web server the output of "+printRulesCommand(s, "apache|htaccess|nginx|nginx-location")+
				" where its first lines say, and reload it; .htaccess rules need mod_actions")
	}
}

// checkCounting comes after checkServer, whose direct hits may be the first that the web server has had to tell of.
func (c *checkup) checkCounting(s *cache.Store, earlier []health.Finding) {
	i := slices.IndexFunc(earlier, func(f health.Finding) bool { return f.Text == health.Uncounted })
	if i < 0 {
		return
	}
	for deadline := time.Now().Add(loggingLimit); !health.CountsDirectHits(s); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.report(earlier[i])
			return
		}
	}
}
