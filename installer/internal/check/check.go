// Package check is --check: it finds what is wrong with an installation, and names the remedies.
package check

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"twpc/cache"
	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cgi/health"
	"twpc/installer/crontab"
	"twpc/installer/files"
	"twpc/installer/inspect"
	"twpc/installer/internal/console"
	"twpc/installer/internal/parts"
	"twpc/installer/internal/privilege"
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
		console.Say(c.out, "ok       %s", well)
	} else {
		c.problems++
		console.Say(c.out, "PROBLEM  %s\n         Remedy: %s", problem, remedy)
	}
	return good
}

func (c *checkup) report(f health.Finding) {
	if f.State == health.Notice {
		console.Say(c.out, "note     %s; %s", f.Text, f.Remedy)
	} else {
		c.expect(f.State == health.OK, f.Text, f.Text, f.Remedy)
	}
}

// Run returns an error if there is a problem.
func Run(out io.Writer, subject *privilege.Subject) error {
	o, site, installed := subject.Options, subject.Site, subject.Previous
	c := &checkup{out: out, reinstall: "./install -u " + options.Quote(site.Bin)}
	_, err := config.Load(site.Bin)
	if err = cmp.Or(err, subject.PreviousError); c.expect(err == nil, "pc-config is whole", whatIsThere(site, err), c.reinstall) {
		s := cache.New(installed)
		findings := health.Check(s, c.reinstall)
		for _, f := range findings {
			if f.Remedy == health.CronRemedy {
				f.Remedy = cronRemedy(s, o)
			}
			if f.Text != health.Uncounted {
				c.report(f)
			}
		}
		if !slices.ContainsFunc(findings, func(f health.Finding) bool { return f.Remedy == c.reinstall }) {
			c.checkFiles(s, site)
		}
		now := *installed
		now.Wiki = site.Wiki
		changed := slices.Concat(subject.Corrected, installed.Differences(&now))
		c.expect(len(changed) == 0, "the wiki's configuration is as it was at install",
			"the wiki's configuration has changed: "+strings.Join(changed, ", "), c.reinstall)
		c.checkPermissions(s, site.Owner())
		c.checkCrontabs(s, o)
		c.checkPurging(s, subject)
		c.checkServer(s)
		c.checkCounting(s, findings)
		c.checkServerFiles(s, subject)
	}
	if c.problems > 0 {
		return fmt.Errorf("problems found: %d", c.problems)
	}
	return nil
}

// whatIsThere describes a wiki whose pc-config cannot be used.
func whatIsThere(site *inspect.Site, err error) string {
	isAbsent := func(name string) bool {
		_, err := os.Lstat(site.Program(name))
		return err != nil
	}
	switch {
	case parts.HasLegacy(site.Bin):
		return "this wiki has the 2008 PublicCacheAddOn, not twpc"
	case isAbsent(layout.Config) && isAbsent(layout.Builder) && isAbsent(layout.Wiki):
		return "twpc is not installed"
	}
	return fmt.Sprintf("twpc is installed, but damaged: %v", err)
}

// checkFiles looks for what only the installer can know to be wrong.
func (c *checkup) checkFiles(s *cache.Store, site *inspect.Site) {
	missing, _ := parts.PluginFiles(s.Config)
	missing = slices.DeleteFunc(missing, func(path string) bool {
		f, _ := files.ReadThrough(path)
		return f != nil && len(f.Data) > 0
	})
	c.expect(len(missing) == 0, "the plugin is whole", "missing: "+strings.Join(missing, ", "), c.reinstall)
	c.expect(site.PluginEnabled, "PublicCachePlugin is enabled", "PublicCachePlugin is disabled, so nothing is stored", c.reinstall)
	if added := slices.DeleteFunc(parts.Gateable(&s.Wiki), func(name string) bool { return slices.Contains(s.Gated, name) }); s.GateAll && len(added) > 0 {
		c.expect(false, "", "crawlers can run these scripts without limit, since they are new: "+strings.Join(added, ", "), c.reinstall)
	}
}

func (c *checkup) checkPermissions(s *cache.Store, owner account.Account) {
	if self := account.Self(); self.UID != 0 && self.UID != owner.UID && !s.GroupWrites {
		console.Say(c.out, "skipped  permissions: run this as %s or as root to check them", owner.Name())
		return
	}
	var wrong []string
	for _, dir := range []string{s.Root, s.Pages.Disk.Path(layout.Pages), s.Disk.Path(layout.Spool), s.Disk.Path(layout.Live), s.Disk.LockPath()} {
		if privilege.Can(owner, "-e", dir) && !privilege.Can(owner, "-w", dir) {
			wrong = append(wrong, dir)
		}
	}
	c.expect(len(wrong) == 0, "user "+owner.Name()+" can write the cache", "user "+owner.Name()+" cannot write "+strings.Join(wrong, ", "),
		fmt.Sprintf("chown -R %s %s && chmod -R u+w %[2]s", owner.Name(), options.Quote(s.Root)))
	c.expect(privilege.Can(owner, "-r", s.Program(layout.Config)) && privilege.Can(owner, "-x", s.Program(layout.View)) && privilege.Can(owner, "-x", s.Program(layout.Builder)) &&
		privilege.Can(owner, "-x", s.Program(layout.Cleaner)) && privilege.Can(owner, "-x", s.Program(layout.Wiki)),
		"it can run the programs", "user "+owner.Name()+" cannot run the programs, or read pc-config", c.reinstall)
	if s.AccessLog != "" {
		c.expect(privilege.Can(owner, "-r", s.AccessLog), "it can read the access log", "user "+owner.Name()+" cannot read "+s.AccessLog,
			"give that user the log's group, or have the server write a copy that it can read")
	}
}

func cronRemedy(s *cache.Store, o *options.Options) string {
	if !o.NoCron && parts.IsScheduled(&s.Wiki) {
		return "the line is in the crontab; see that the cron service is running, and read its mail"
	}
	return "have cron run: " + crontab.Line(s.Program(layout.Cleaner))
}

func (c *checkup) checkCrontabs(s *cache.Store, o *options.Options) {
	if lines := parts.RootsLines(&s.Wiki); lines != "" {
		c.expect(false, "", "root's crontab runs a program that user "+s.Owner().Name()+" can replace: "+strings.TrimSpace(lines),
			"move it to that user's crontab; "+c.reinstall+" does so for a plain line")
	}
	if _, late := s.Tasks.LastCleaning(); !late && s.Tasks.AwaitsCron() && !o.NoCron && !parts.IsScheduled(&s.Wiki) {
		c.expect(false, "", "no crontab has the cleaner's line", cronRemedy(s, o))
	}
}
