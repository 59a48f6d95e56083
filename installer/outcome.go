package installer

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"twpc/cache"
	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cgi/reply"
	"twpc/installer/files"
	"twpc/installer/options"
)

// acceleratorProcesses is about how many a small site has. Each answers its first request without twpc.
const acceleratorProcesses = 6

// getThroughTwpc asks for a page until twpc answers, or for as long as that could still happen.
func (p prober) getThroughTwpc(path string) (a answer, err error) {
	for range acceleratorProcesses {
		a, err = p.get(p.store.Site(), path, nil)
		if err != nil || a.code != http.StatusOK || a.throughTwpc() || p.store.Engine != "Foswiki" {
			break
		}
	}
	return a, err
}

func acceleratorRemedy(s *cache.Store, a answer) string {
	if strings.HasPrefix(a.header.Get("Server"), "nginx") {
		return "restart the wiki's FastCGI processes, so that they load twpc's plugin"
	}
	return "run ./install -u --configure-server " + options.Quote(s.Bin) + "; or give Apache the output of " + printRulesCommand(s, "accelerator")
}

// whyNotDirect says what keeps every page of the site from being sent by the web server, or returns "".
func whyNotDirect(s *cache.Store) string {
	if len(s.Edges) > 0 {
		return "with --purge each page carries its own tags for the edges, which only the reader can add"
	}
	for _, page := range trialPages(s) {
		for _, key := range s.Pages.Variants(page) {
			if e, _, found := s.Pages.Read(key, layout.Identity); found {
				return whyNotBare(s, key, &e)
			}
		}
	}
	return "no page that was tried can be cached"
}

func whyNotBare(s *cache.Store, key pages.Key, e *entry.Entry) string {
	own, _, _ := strings.Cut(e.Content, "Content-Length: ")
	switch _, own, _ = strings.Cut(own, "\r\n"); {
	case e.Expires != 0 && !s.Pages.CleanerKeepsTime(key):
		return key.Page + " has a timer, set by PUBLIC_CACHE_EXPIRE or the like, which only the reader can keep"
	case !strings.EqualFold(own, "Content-Type: "+reply.BareType(s.Charset)+"\r\n"+s.CommonHeaders()):
		return fmt.Sprintf("the wiki gives %s headers that differ from page to page or from those at install, or that rules cannot hold: %.300q", key.Page, own)
	}
	return ""
}

// planGuard undoes a first install that makes the web server fail where it did not.
func (in *installation) planGuard() (planProof func()) {
	s, worked := in.store, false
	ask := func() (answer, error) {
		return prober{s, installLimit}.get(s.Site(), s.Script(layout.View)+s.Topics.URLPath(trialPages(s)[0]), nil)
	}
	if view, _ := files.ReadThrough(s.Program(layout.View)); !isWikiScript(view) || len(trialPages(s)) == 0 {
		return func() {}
	}
	in.add("ask the web server for a page", func() error {
		a, err := ask()
		worked = err == nil && a.code < http.StatusInternalServerError
		return nil
	}, nil)
	return func() {
		in.add("keep the web server answering", func() error {
			if !worked {
				return nil
			}
			if a, err := ask(); err == nil && a.code == http.StatusInternalServerError {
				return errors.New("it answers 500 with twpc's view, as mod_perl does, which can run only Perl; install with --configure-server, " +
					"or first give Apache the output of " + printRulesCommand(s, "accelerator") + ". Its error log has the cause")
			}
			return nil
		}, nil)
	}
}

// noteServer says what a visitor gets now.
func (in *installation) noteServer() {
	s := in.store
	path := cachedPaths(s)[0]
	a, err := prober{s, installLimit}.getThroughTwpc(path)
	switch url := s.Site() + path; {
	case err != nil:
		in.note("The web server could not be asked for a page, so it is not known whether visitors reach twpc: %v", err)
	case a.isDirect():
		in.note("The web server sends %s from the cache by itself.", url)
		return
	case a.throughTwpc():
		in.note("The web server answers %s through twpc (%s).", url, a.status())
	case a.code != http.StatusOK:
		in.note("The web server answers %s with %d from here, so it is not known whether visitors reach twpc.", url, a.code)
	default:
		in.note("Warning: visitors do not reach twpc. An accelerator (FastCGI, mod_perl) or another wiki answers %s; %s.", url, acceleratorRemedy(s, a))
		return
	}
	offer := fmt.Sprintf("./install -u --configure-server %s", options.Quote(s.Bin))
	switch why := whyNotDirect(s); {
	case s.Direct && why != "" || len(s.Edges) > 0:
		in.note("The web server cannot send pages by itself: %s.", why)
	case s.Direct:
		in.note("For direct serving, run %s, or give your web server the output of: %s", offer, printRulesCommand(s, "apache|htaccess|nginx"))
	default:
		in.note("For full speed, let Apache or nginx send the pages by itself: %s", offer)
	}
}
