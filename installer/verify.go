package installer

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cache/tasks"
	"twpc/cache/wiki"
	"twpc/cgi/render"
	"twpc/installer/files"
)

// trialAddress is from a range kept for documentation. It gives the trial a spool file of its own, to delete.
const trialAddress = "192.0.2.1"

// trialPages are those to try, in turn, until one proves cacheable.
func trialPages(s *cache.Store) []string {
	return slices.DeleteFunc([]string{s.HomeWeb + "/" + s.HomeTopic, s.SystemWeb + "/PublicCachePlugin", "Sandbox/" + s.HomeTopic},
		func(page string) bool { return !s.Topics.HasTopic(page) })
}

func (in *installation) try(program *files.File) error {
	s := in.store
	path := filepath.Join(s.Bin, files.TempPrefix+rand.Text())
	if err := files.Put(path, program); err != nil {
		return err
	}
	defer func() { _ = files.Put(path, nil) }()
	var refusal render.Reason
	for _, page := range trialPages(s) {
		miss, missTime, err := in.request(path, page)
		if err != nil {
			return err
		}
		_, detail, _ := strings.Cut(miss.Get("Cache-Status"), "detail=")
		refusal = render.Reason(detail)
		marker, _, marked := s.Pages.Read(pages.Key{Page: page}, pages.Uncacheable)
		if refusal == render.OtherFolders {
			_, cause := render.ReadMarker(marker.Body)
			return fmt.Errorf("this wiki chooses its folders by the request, so twpc would not see its pages change: %s", cause)
		} else if refusal.IsFailure() || refusal == render.NoPlugin || refusal == render.CacheUnavailable || refusal == render.NoConfiguration {
			return fmt.Errorf("%s was not cached: %s\nThe reply began: %.300q%s", page, refusal.Explain(), miss.Body, in.complaints)
		} else if refusal != "" {
			if marked {
				in.note("%s is not cached. %s", page, render.ExplainMarker(marker.Body))
			}
			continue
		}
		hit, hitTime, err := in.request(path, page)
		if err != nil {
			return err
		}
		if hit.Get("Cache-Status") != "twpc; hit" || hit.Body != miss.Body || hit.Body == "" {
			return fmt.Errorf("%s was built, and then not served from the cache (%s)", page, hit.Get("Cache-Status"))
		}
		in.note("Verified with %s: a miss took %s, and a hit %s, without the web server.", page,
			missTime.Round(time.Millisecond), hitTime.Round(10*time.Microsecond))
		if plugins := wiki.PluginsAmong(s.Pages.Dependencies(page)); plugins != nil {
			in.note("Every edit will drop that page, and any like it, because twpc cannot see what these plugins read: %s. See docs/freshness.md.",
				strings.Join(plugins, ", "))
		}
		return nil
	}
	in.note("Warning: the wiki answers through twpc, but no page that was tried can be cached (%s).", refusal)
	return nil
}

// readerCommand runs a reader as a web server would, and as its user.
func readerCommand(s *cache.Store, program, page string) *exec.Cmd {
	command := s.Owner().Command(program)
	command.Args[0], command.Dir = s.Program(layout.View), s.Bin
	command.Env = append(tasks.Environment(), "GATEWAY_INTERFACE=CGI/1.1", "SERVER_PROTOCOL=HTTP/1.1", "REQUEST_METHOD=GET",
		"HTTP_HOST="+s.Hosts[0], "HTTPS="+map[string]string{"https": "on"}[s.Scheme], "REMOTE_ADDR="+trialAddress, "SERVER_ADDR="+trialAddress,
		"SCRIPT_NAME="+s.Script(layout.View), "PATH_INFO=/"+s.Topics.ToURL(page))
	return command
}

// forgetTrials keeps the installer's own requests out of the statistics.
func forgetTrials(s *cache.Store) {
	_ = asOwner(s, func() error { return os.Remove(s.Disk.Path(layout.Spool, "at-"+trialAddress)) })
}

func (in *installation) request(program, page string) (*render.Reply, time.Duration, error) {
	s := in.store
	defer forgetTrials(s)
	var complaints bytes.Buffer
	command := readerCommand(s, program, page)
	command.Stderr = &complaints
	started := time.Now()
	output, err := command.Output()
	took := time.Since(started)
	if tail := strings.TrimSpace(complaints.String()); tail != "" {
		in.complaints = "\nThe wiki said: " + tail[max(len(tail)-1000, 0):]
	}
	reply, errReply := render.Parse(string(output))
	if err = cmp.Or(err, errReply); errors.Is(err, os.ErrPermission) {
		err = fmt.Errorf("user %s cannot run programs in %s: %w", in.site.Owner().Name(), s.Bin, err)
	}
	return reply, took, err
}
