package installer

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"strings"

	"twpc/cache"
	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/crontab"
	"twpc/installer/files"
	"twpc/installer/inspect"
	"twpc/installer/options"
)

// installation is one run of install.
type installation struct {
	plan
	out     io.Writer
	options *options.Options
	site    *inspect.Site
	store   *cache.Store
	// programs is the folder that holds the built programs.
	programs string
	// old is the configuration that is being replaced, or nil.
	old *config.Config
	// script is the wiki's own view script.
	script *files.File
	// complaints is the end of what the wiki wrote to standard error during the trial.
	complaints string
}

// configure joins the wiki's facts and the options. It keeps the admin token, if there is one.
func configure(site *inspect.Site, o *options.Options) *config.Config {
	c := &config.Config{Wiki: site.Wiki, Options: o.Options}
	c.ID = fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(site.Bin+" "+site.Hosts[0]+site.ScriptURL)))
	if !o.SkipWebsGiven {
		c.SkipWebs = []string{site.UsersWeb, "TWiki", "Sandbox", "Trash"}
		if site.SystemWeb != "TWiki" {
			c.SkipWebs = append(c.SkipWebs, site.SystemWeb)
		}
	}
	if o.GateAll {
		c.Gated = gateable(&c.Wiki)
	}
	if old, err := config.Read(site.Bin); err == nil {
		if !o.NewToken {
			c.TokenHash = old.TokenHash
		}
		// In a copy of the wiki, the server's files are the original's.
		if old.Bin == site.Bin {
			c.DirectHeaders, c.ServerFiles = old.DirectHeaders, old.ServerFiles
		}
	}
	return c
}

func install(out io.Writer, o *options.Options, site *inspect.Site, programs string) error {
	c := configure(site, o)
	adminURL := c.Site() + c.Script(layout.Admin)
	adminNote := "The admin page is " + adminURL + ". Its token is unchanged; --new-token replaces it."
	if c.TokenHash == "" {
		token := rand.Text()
		c.SetToken(token)
		adminNote = "Sign in to the admin page with this link. Keep it: it is not shown again.\n  " + adminURL + "?token=" + token
	}
	old, _ := config.Read(site.Bin)
	upgradesFirstRelease := old != nil && old.ID == ""
	in := &installation{out: out, options: o, site: site, store: cache.New(c), programs: programs, old: old}
	saved, _ := savedOptions(site.Bin) // if they are damaged, they cannot be named
	if !site.Tested() {
		say(out, "Warning: twpc has not been tested on %s. Try an edit after installing, or run make test-wiki.", site.Kind())
	}
	in.makePlan()
	if in.err != nil {
		return fmt.Errorf("%w\nNothing was changed", in.err)
	}
	if o.DryRun {
		in.print(out)
		return nil
	}
	if err := in.apply(); err != nil {
		return err
	}
	say(out, "twpc %s is installed in %s (%s). The cache is %s, owned by %s.", layout.Version, site.Bin, site.Release, c.PagesRoot(), site.Owner().Name())
	if dropped := o.Dropped(saved); dropped != nil && !o.Reuse {
		in.note("Dropped, since -u was not given: %s. To have these options back, install again with them.", strings.TrimSpace(options.Line(dropped)))
	}
	in.noteServer()
	if o.Reuse {
		in.noteOldRules(upgradesFirstRelease)
	}
	in.note("%s", adminNote)
	in.sayNotes(out)
	return nil
}

func (in *installation) makePlan() {
	c, bin := in.store.Config, in.site.Bin
	in.checkOwner()
	original := in.findScript(&c.Wiki)
	if in.err != nil {
		return
	}
	in.script, _ = files.ReadThrough(original)
	legacy, finishMigration := hasLegacy(bin), in.planMigration()
	if legacy {
		in.note("The 2008 PublicCacheAddOn was here. Its programs, its patches and its cached pages are gone, and twpc has taken its place.")
	}
	server := in.findServer()
	in.removeStrays(workFolders(&c.Wiki)...)
	in.put(c.Program(layout.Wiki), in.read(original))
	in.put(c.Program(layout.Backup), in.like(in.script.Data))
	if legacy {
		// The old programs are about to stop understanding one another.
		in.put(c.Program(layout.View), in.read(original))
	}
	in.removeLegacyPatches(c.Lib)
	for _, name := range []string{layout.Builder, layout.Cleaner, layout.Prebuilder, layout.Admin} {
		in.put(c.Program(name), in.program(name))
	}
	text, err := c.Format()
	in.fail(err)
	in.put(c.Program(layout.Config), in.setting(text))
	in.put(c.Program(layout.Options), in.setting(options.Line(in.options.Remembered)))
	in.planPlugin()
	in.planTopics(legacy)
	in.planCache(legacy)
	in.planTrials()
	planProof := in.planServer(server)
	in.planReader()
	planProof()
	in.planGate()
	in.removeLegacyPrograms(bin)
	if !in.options.NoCron {
		in.planCron()
	} else {
		in.note("No crontab was changed. Have cron run this as user %s: %s", in.site.Owner().Name(), crontab.Line(c.Program(layout.Cleaner)))
	}
	finishMigration()
}

// checkOwner makes sure that both the web server and this process can write the cache.
func (in *installation) checkOwner() {
	working, owner, self := filepath.Dir(in.site.Root), in.site.Owner(), account.Self()
	if self.UID != 0 && self.UID != owner.UID && !in.site.GroupWrites {
		in.fail(fmt.Errorf("the wiki's scripts run as %s, who could not share a cache with %s; run this as %[1]s or as root, "+
			"or let a group of both write %[3]s (chgrp, chmod g+w)", owner.Name(), self.Name(), working))
	}
	if !can(owner, "-w", working) || can(owner, "-e", in.site.Root) && !can(owner, "-w", in.site.Root) {
		in.fail(fmt.Errorf("user %s cannot write to %s; run chown -R %[1]s %[3]s, or name the web server's user with --web-user",
			owner.Name(), in.site.Root, options.Quote(working)))
	}
	if log := in.options.AccessLog; log != "" && !can(owner, "-r", log) {
		in.note("Warning: user %s cannot read %s, so direct hits will not be counted. Give that user the log's group, or use --configure-server instead.", owner.Name(), log)
	}
	if owner.UID == 0 {
		in.note("Warning: root owns the wiki, and so the cache. If the web server runs as another user, install again with --web-user.")
	}
}

// like gives a program the owner and mode of the wiki's own script, which is what suexec insists on.
func (in *installation) like(data []byte) *files.File {
	return &files.File{Data: data, Mode: in.script.Mode.Perm()&^0o022 | 0o500, Owner: in.script.Owner}
}

func (in *installation) program(name string) *files.File {
	data, err := os.ReadFile(filepath.Join(in.programs, name))
	if err != nil {
		in.fail(fmt.Errorf("%w; run ./install from a whole checkout or package", err))
	}
	return in.like(data)
}

func (in *installation) setting(text string) *files.File {
	f := in.like([]byte(text))
	f.Mode = f.Mode&^0o111 | 0o200
	return f
}

// workFolders are those in which the installer writes files.
func workFolders(w *config.Wiki) []string {
	site, _ := files.Resolve(w.SiteConfig)
	return []string{
		w.Bin, w.Lib, filepath.Join(w.Lib, "PublicCache"), filepath.Join(w.Lib, w.Engine, "Plugins"),
		filepath.Join(w.Pub, w.SystemWeb), filepath.Join(w.Pub, w.SystemWeb, "PublicCachePlugin"),
		filepath.Join(w.Data, w.SystemWeb), filepath.Dir(cmp.Or(site, w.SiteConfig)),
	}
}
