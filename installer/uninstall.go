package installer

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"twpc/cache"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/files"
	"twpc/installer/inspect"
	"twpc/installer/options"
)

// installedWiki prefers the wiki's own word, and falls back on pc-config: a
// broken wiki is just when an admin wants twpc out of the way.
func installedWiki(bin, webUser string) (*config.Wiki, error) {
	site, err := inspect.Inspect(bin, webUser, nil)
	if err == nil {
		return &site.Wiki, nil
	}
	if c, errConfig := config.Load(bin); errConfig == nil && inspect.CheckNames(&c.Wiki) == nil {
		return &c.Wiki, nil
	}
	return nil, err
}

func uninstall(out io.Writer, o *options.Options, bin string) error {
	w, err := installedWiki(bin, o.WebUser)
	if err != nil {
		return err
	}
	var p plan
	c := &config.Config{Wiki: *w}
	old, _ := config.Read(w.Bin)
	if old != nil && old.Bin == w.Bin {
		c.ID, c.CacheDir, c.ServerFiles = old.ID, old.CacheDir, old.ServerFiles
	}
	s := cache.New(c)
	original := p.findScript(w)
	if p.err == nil {
		p.put(w.Program(layout.View), p.read(original))
		p.unconfigureServer(c)
		p.removeGateLines(w)
		p.removeLegacyPatches(w.Lib)
		p.edit(w.SiteConfig, disablePlugin)
		if !o.NoCron {
			p.removeFromCron(w)
		}
		p.removeFiles(s, o.Forget)
	}
	switch {
	case p.err != nil:
		return fmt.Errorf("%w\nNothing was changed", p.err)
	case o.DryRun:
		p.print(out)
		return nil
	case len(p.steps) == 0:
		say(out, "twpc is not installed in %s.", w.Bin)
		return nil
	}
	if err := p.apply(); err != nil {
		return err
	}
	say(out, "twpc is removed from %s. If the wiki runs under FastCGI or mod_perl, restart it.", w.Bin)
	if old != nil && len(old.Edges) > 0 {
		p.note("Edge caches may keep pages for up to %d seconds more; empty them.", old.EdgeSeconds)
	}
	p.sayNotes(out)
	return nil
}

func (p *plan) removeOwnFolder(dir string) {
	if slices.ContainsFunc(files.Names(dir), func(name string) bool { return p.read(filepath.Join(dir, name)) != nil }) {
		p.note("%s is kept, since it holds files that are not twpc's.", dir)
	} else {
		p.put(dir, nil)
	}
}

func (p *plan) removeFiles(s *cache.Store, forgetOptions bool) {
	w := &s.Wiki
	_, err := os.Lstat(s.Root)
	if err == nil {
		p.add("wait for requests in progress", func() error { drain(s); return nil }, nil)
	}
	p.removeStrays(workFolders(w)...)
	paths, _ := pluginFiles(s.Config)
	for _, path := range slices.Backward(paths) {
		p.put(path, nil)
	}
	for _, path := range formerModules(w.Lib) {
		p.put(path, nil)
	}
	p.removeOwnFolder(filepath.Dir(paths[0]))
	p.removeOwnFolder(filepath.Dir(formsScript(s.Config)))
	for _, name := range helpTopics {
		path := filepath.Join(w.Data, w.SystemWeb, name)
		if f := p.read(path); f != nil && strings.HasPrefix(string(f.Data), ourTopic) {
			p.put(path, nil)
		}
	}
	p.removeGateFiles(w)
	p.removeLegacyPrograms(w.Bin)
	p.planDirectLinks(s, false)
	names := []string{layout.Admin, layout.Prebuilder, layout.Cleaner, layout.Builder, layout.Wiki, layout.Backup, layout.Config}
	if forgetOptions {
		names = append(names, layout.Options)
	}
	for _, name := range names {
		p.put(w.Program(name), nil)
	}
	if err == nil {
		// A broken cache is just when an admin wants twpc gone, so this undoes nothing.
		p.add("remove "+s.Root, func() error {
			if err := removeCache(s); err != nil {
				p.note("%s is no longer used, but was not deleted: %v. Delete it yourself.", s.Root, err)
			}
			return nil
		}, nil)
	}
}
