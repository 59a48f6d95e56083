package probe

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"twpc/cache"
	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cache/tasks"
	"twpc/cgi/reply"
	"twpc/installer/internal/cachework"
)

// TrialAddress is from a range kept for documentation. It gives the installer's requests a spool file of their own, to delete.
const TrialAddress = "192.0.2.1"

// Pages are those to try, in turn, until one proves cacheable.
func Pages(s *cache.Store) []string {
	return slices.DeleteFunc([]string{s.HomeWeb + "/" + s.HomeTopic, s.SystemWeb + "/PublicCachePlugin", "Sandbox/" + s.HomeTopic},
		func(page string) bool { return !s.Topics.HasTopic(page) })
}

// ReaderCommand runs a reader as a web server would, and as its user.
func ReaderCommand(s *cache.Store, program, page string) *exec.Cmd {
	command := s.Owner().Command(program)
	command.Args[0], command.Dir = s.Program(layout.View), s.Bin
	command.Env = append(tasks.Environment(), "GATEWAY_INTERFACE=CGI/1.1", "SERVER_PROTOCOL=HTTP/1.1", "REQUEST_METHOD=GET",
		"HTTP_HOST="+s.Hosts[0], "HTTPS="+map[string]string{"https": "on"}[s.Scheme], "REMOTE_ADDR="+TrialAddress, "SERVER_ADDR="+TrialAddress,
		"SCRIPT_NAME="+s.Script(layout.View), "PATH_INFO=/"+s.Topics.ToURL(page))
	return command
}

// Paths returns a page's URL paths, the usual one first.
func Paths(s *cache.Store, page string) []string {
	return slices.Compact([]string{s.ViewURL + s.Topics.URLPath(page), s.Script(layout.View) + s.Topics.URLPath(page)})
}

// CachedPaths stores a page by running the reader itself, since the web server may let nobody through. It returns the page's paths.
func CachedPaths(s *cache.Store) []string {
	page := s.HomeWeb + "/" + s.HomeTopic
	for _, page = range Pages(s) {
		if output, _ := ReaderCommand(s, s.Program(layout.View), page).Output(); !strings.Contains(string(output[:min(len(output), 100)]), "detail=") {
			break
		}
	}
	// The statistics are the visitors'.
	_ = cachework.AsOwner(s, func() error { return os.Remove(s.Disk.Path(layout.Spool, "at-"+TrialAddress)) })
	return Paths(s, page)
}

// WhyNotDirect says what keeps every page of the site from being sent by the web server, or returns "".
func WhyNotDirect(s *cache.Store) string {
	if len(s.Edges) > 0 {
		return "with --purge each page carries its own tags for the edges, which only the reader can add"
	}
	if key, e, found := FirstStored(s); found {
		return whyNotBare(s, key, &e)
	}
	return "no page that was tried can be cached"
}

// FirstStored returns the first of Pages that is in the cache.
func FirstStored(s *cache.Store) (key pages.Key, e entry.Entry, found bool) {
	for _, page := range Pages(s) {
		for _, key = range s.Pages.Variants(page) {
			if e, _, found = s.Pages.Read(key, layout.Identity); found {
				return key, e, true
			}
		}
	}
	return key, entry.Entry{}, false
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
