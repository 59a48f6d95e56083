package installer

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/cache/edge"
	"twpc/cache/layout"
	"twpc/installer/crontab"
	"twpc/installer/files"
	"twpc/installer/inspect"
	"twpc/installer/options"
)

// checkup is one run of --check.
type checkup struct {
	out       io.Writer
	problems  int
	reinstall string
}

func (c *checkup) expect(good bool, well, problem, remedy string) bool {
	if good {
		say(c.out, "ok       %s", well)
	} else {
		c.problems++
		say(c.out, "PROBLEM  %s\n         Remedy: %s", problem, remedy)
	}
	return good
}

func check(out io.Writer, o *options.Options, site *inspect.Site) error {
	c := &checkup{out: out, reinstall: "./install -u " + options.Quote(site.Bin)}
	installed, err := config.Load(site.Bin)
	if c.expect(err == nil, "pc-config is whole", fmt.Sprintf("twpc is not installed, or is damaged: %v", err), c.reinstall) {
		s := cache.New(installed)
		c.checkFiles(s, site)
		now := *installed
		now.Wiki = site.Wiki
		changed := installed.Differences(&now)
		c.expect(len(changed) == 0, "the wiki's configuration is as it was at install",
			"the wiki's configuration has changed: "+strings.Join(changed, ", "), c.reinstall)
		c.checkPermissions(s, site.Owner())
		c.checkCleaner(s, o)
		c.checkServer(s)
	}
	if c.problems > 0 {
		return fmt.Errorf("problems found: %d", c.problems)
	}
	return nil
}

func (c *checkup) checkFiles(s *cache.Store, site *inspect.Site) {
	view, _ := files.ReadThrough(s.Program(layout.View))
	script, _ := files.ReadThrough(s.Program(layout.Wiki))
	c.expect(view != nil && bytes.Contains(view.Data, []byte("twpc/cgi/reader")), "view is twpc's reader",
		"view has been overwritten, perhaps by a wiki upgrade, so nothing is cached", c.reinstall)
	c.expect(isWikiScript(script), "vief is the wiki's view script", "vief is missing or damaged", c.reinstall)
	paths, _ := pluginFiles(s.Config)
	missing := slices.DeleteFunc(append(paths, s.Program(layout.Builder), s.Program(layout.Cleaner), s.Program(layout.Prebuilder), s.Program(layout.Admin)),
		func(path string) bool {
			f, _ := files.ReadThrough(path)
			return f != nil && len(f.Data) > 0
		})
	c.expect(len(missing) == 0, "the programs and the plugin are in place", "missing: "+strings.Join(missing, ", "), c.reinstall)
	if open := ungated(s); s.GateAll {
		c.expect(len(open) == 0, "the wiki's other scripts are behind the gate",
			"crawlers can run scripts without limit, since these are new, replaced or missing: "+strings.Join(open, ", "), c.reinstall)
	}
	c.expect(site.PluginEnabled, "PublicCachePlugin is enabled", "PublicCachePlugin is disabled, so nothing is stored", c.reinstall)
}

// can asks test(1), as the web server's user, since only the kernel knows every rule.
func can(who account.Account, flag, path string) bool {
	return who.Command("/bin/sh", "-c", `test "$0" "$1"`, flag, path).Run() == nil
}

func (c *checkup) checkPermissions(s *cache.Store, owner account.Account) {
	if self := account.Self(); self.UID != 0 && self.UID != owner.UID && !s.GroupWrites {
		say(c.out, "skipped  permissions: run this as %s or as root to check them", owner.Name())
		return
	}
	var wrong []string
	for _, dir := range []string{s.Root, s.Disk.Path(layout.Pages), s.Disk.Path(layout.Spool), s.Disk.Path(layout.Live), s.Disk.LockPath()} {
		if can(owner, "-e", dir) && !can(owner, "-w", dir) {
			wrong = append(wrong, dir)
		}
	}
	c.expect(len(wrong) == 0, "user "+owner.Name()+" can write the cache", "user "+owner.Name()+" cannot write "+strings.Join(wrong, ", "),
		fmt.Sprintf("chown -R %s %s && chmod -R u+w %[2]s", owner.Name(), options.Quote(s.Root)))
	c.expect(can(owner, "-r", s.Program(layout.Config)) && can(owner, "-x", s.Program(layout.View)) && can(owner, "-x", s.Program(layout.Builder)) &&
		can(owner, "-x", s.Program(layout.Cleaner)) && can(owner, "-x", s.Program(layout.Wiki)),
		"it can run the programs", "user "+owner.Name()+" cannot run the programs, or read pc-config", c.reinstall)
	if s.AccessLog != "" {
		c.expect(can(owner, "-r", s.AccessLog), "it can read the access log", "user "+owner.Name()+" cannot read "+s.AccessLog,
			"give that user the log's group, or have the server write a copy that it can read")
	}
}

func (c *checkup) checkCleaner(s *cache.Store, o *options.Options) {
	remedy := "have cron run: " + crontab.Line(s.Program(layout.Cleaner))
	if !o.NoCron && isScheduled(&s.Wiki) {
		remedy = "the line is in the crontab; see that the cron service is running, and read its mail"
	}
	if lines := rootsLines(&s.Wiki); lines != "" {
		c.expect(false, "", "root's crontab runs a program that user "+s.Owner().Name()+" can replace: "+strings.TrimSpace(lines),
			"move it to that user's crontab; "+c.reinstall+" does so for a plain line")
	}
	when, late := s.Tasks.LastCleaning()
	c.expect(!late, "the cleaner ran at "+when.Format(time.DateTime), "cron is late: the cleaner has not run in the last 15 minutes", remedy)
	for _, url := range s.Edges {
		backlog := s.Outbox.Backlog(url)
		c.expect(!s.Outbox.Behind(url), fmt.Sprintf("%s has a backlog of %d purges", edge.Name(url), len(backlog)),
			fmt.Sprintf("%s has a backlog of %d purges, and is not taking them", edge.Name(url), len(backlog)),
			"start the edge, and let it accept purges from this server; see "+string(s.Warnings))
	}
}
