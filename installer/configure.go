package installer

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/installer/files"
	"twpc/installer/options"
	"twpc/installer/rules"
	"twpc/installer/webserver"
)

// serverSetups returns one for each of this user's running servers that names the wiki.
func serverSetups(c *config.Config, mainFile string) (setups []*webserver.Setup, err error) {
	for _, server := range webserver.All() {
		if mainFile != "" && server.Config != mainFile {
			continue
		}
		setup, failed := webserver.For(server, c)
		err = errors.Join(err, failed)
		if setup != nil {
			setups = append(setups, setup)
		}
	}
	return setups, err
}

// serverChange is the files that --configure-server wants, each with a function that makes its text.
type serverChange struct {
	// server is nil if the change is to .htaccess.
	server *webserver.Running
	texts  map[string]func() (string, error)
}

func wantedChange(c *config.Config, o *options.Options) (*serverChange, error) {
	setups, err := serverSetups(c, o.ServerConfig)
	switch {
	case len(setups) > 1:
		return nil, fmt.Errorf("several servers run this wiki: %v; name one's main file with --server-config", setups)
	case len(setups) == 1:
		change := &serverChange{setups[0].Running, setups[0].Own}
		for path, text := range setups[0].Edited {
			change.texts[path] = func() (string, error) { return text, nil }
		}
		return change, nil
	case err != nil:
		return nil, err
	case os.Geteuid() == 0:
		return nil, fmt.Errorf("no running Apache or nginx has %s in its configuration; start the server, or install without --configure-server", filepath.Dir(c.Bin))
	}
	path := filepath.Join(c.Bin, ".htaccess")
	old, errOld := os.ReadFile(path)
	return &serverChange{texts: map[string]func() (string, error){path: func() (string, error) {
		text, _, err := rules.For("htaccess", c)
		return webserver.WithBlock(string(old), c.ID, text, errOld != nil), err
	}}}, nil
}

func serverFiles(c *config.Config) (paths []string) {
	for _, encoded := range c.ServerFiles {
		if path, err := url.PathUnescape(encoded); err == nil && filepath.IsAbs(path) {
			paths = append(paths, path)
		}
	}
	return paths
}

// findServer comes before pc-config is written, which lists the files. It returns nil if no server is to be touched.
func (in *installation) findServer() *serverChange {
	c := in.store.Config
	if !in.options.ConfigureServer {
		return nil
	}
	if os.Geteuid() != 0 && slices.ContainsFunc(serverFiles(c), func(path string) bool { return !can(account.Self(), "-w", filepath.Dir(path)) }) {
		in.note("The web server's rules were left as they are, since only root can change them.")
		return nil
	}
	change, err := wantedChange(c, in.options)
	if err != nil {
		in.fail(err)
		return nil
	}
	for _, path := range serverFiles(c) {
		if change.texts[path] == nil {
			change.texts[path] = nil
		}
	}
	c.ServerFiles = nil
	for _, path := range slices.Sorted(maps.Keys(change.texts)) {
		if change.texts[path] != nil {
			c.ServerFiles = append(c.ServerFiles, (&url.URL{Path: path}).EscapedPath())
		}
	}
	return change
}

// planServer comes before view is replaced, since mod_perl cannot run the reader without the rules.
// The function that it returns plans the proof, which comes after.
func (in *installation) planServer(change *serverChange) (planProof func()) {
	if change == nil {
		return in.planGuard()
	}
	s, changed := in.store, false
	reload := func() error {
		if change.server == nil || !changed {
			return nil
		}
		return change.server.Reload()
	}
	var before []answer
	// Undoing goes backwards, so this reloads after the files have been put back.
	in.add("note how the web server answers now", func() (err error) {
		before, err = prober{s, checkLimit}.survey(cachedPaths(s))
		return err
	}, reload)
	for _, path := range slices.Sorted(maps.Keys(change.texts)) {
		old := in.read(path)
		wanted := func() (*files.File, error) { return serverFile(path, old, s.ID, change.texts[path]) }
		planned, err := wanted()
		in.fail(err)
		in.addDetailed("update "+path, difference(path, old, planned), func() error {
			f, err := wanted()
			if err != nil || difference(path, old, f) == "" {
				return err
			}
			changed = true
			return files.Put(path, f)
		}, func() error {
			if !changed {
				return nil
			}
			return files.Put(path, old)
		})
	}
	in.add("have the web server test and load its configuration", func() error {
		if change.server == nil {
			in.note("The rules are in %s/.htaccess. As root, --configure-server would make direct hits about twice as fast, and count them.", s.Bin)
		} else if changed {
			in.note("%s has twpc's rules, and was reloaded.", change.server)
		}
		return reload()
	}, nil)
	return func() {
		in.add("have the web server send a page by itself, with its own access rules intact", func() error { return proveDirect(s, before, change.server == nil) }, nil)
	}
}

// serverFile returns what the path should hold. Without a text, that is what it held before twpc.
func serverFile(path string, old *files.File, id string, text func() (string, error)) (*files.File, error) {
	f := &files.File{Mode: 0o644}
	if old != nil {
		f.Mode, f.Owner, f.Data = old.Mode, old.Owner, []byte(webserver.Without(string(old.Data), id))
	}
	switch {
	case old != nil && !old.Mode.IsRegular():
		return nil, fmt.Errorf("%s is not an ordinary file; add the output of --print-rules by hand", path)
	case text != nil:
		wanted, err := text()
		f.Data = []byte(wanted)
		return f, err
	case old == nil, webserver.IsOwn(path, id), len(f.Data) == 0 && strings.Contains(string(old.Data), webserver.NewFileMark):
		return nil, nil
	}
	return f, nil
}

// survey asks for each path with and without a User-Agent, in the way that all of twpc's rules let pass.
func (p prober) survey(paths []string) (answers []answer, err error) {
	for _, path := range paths {
		for _, header := range agents {
			slow, _, err := p.bothWays(path, header)
			if err != nil {
				return nil, fmt.Errorf("%w; the wiki must be reachable from this machine, so that the change can be checked", err)
			}
			answers = append(answers, slow)
		}
	}
	return answers, nil
}

func proveDirect(s *cache.Store, before []answer, byHtaccess bool) error {
	p, paths := prober{s, checkLimit}, cachedPaths(s)
	if why := whyNotDirect(s); why != "" {
		return errors.New(why)
	}
	// Short URLs may be redirected to, so either spelling will do.
	var last answer
	isDirect := func(path string) bool {
		last, _ = p.get(s.Site(), path, nil)
		return last.isDirect()
	}
	for tries, deadline := 0, time.Now().Add(webserver.ReloadLimit); !slices.ContainsFunc(paths, isDirect); tries++ {
		switch {
		case byHtaccess && tries > 2:
			return fmt.Errorf("with rules in .htaccess it answers %d (%s); they need AllowOverride FileInfo and mod_actions, so run this as root", last.code, last.status())
		case time.Now().After(deadline):
			return fmt.Errorf("it answers %s%s with %d (%s); read its error log, or add the output of --print-rules by hand", s.Site(), paths[0], last.code, last.status())
		}
		time.Sleep(200 * time.Millisecond)
	}
	for i, earlier := range before {
		path := paths[i/len(agents)]
		slow, fast, err := p.bothWays(path, agents[i%len(agents)])
		// The rules may have mended a site on which an accelerator could not run the reader.
		if earlier.code >= http.StatusInternalServerError {
			earlier = slow
		}
		if problem := moreOpen(earlier, fast); err != nil || problem != "" || slow.code != earlier.code {
			return errors.Join(err, fmt.Errorf("%s was answered with %d before, and now with %d and %d; %s", path, earlier.code, slow.code, fast.code, problem))
		}
	}
	return nil
}

// unconfigureServer takes out only what bears twpc's marks, since pc-config, which lists the files, may have been forged.
func (p *plan) unconfigureServer(c *config.Config) {
	paths := serverFiles(c)
	if paths == nil {
		return
	}
	setups, _ := serverSetups(c, "")
	reload := func() (err error) {
		for _, setup := range setups {
			if slices.ContainsFunc(paths, func(path string) bool { return setup.Own[path] != nil }) {
				err = errors.Join(err, setup.Reload())
			}
		}
		return err
	}
	p.add("see which web server has twpc's rules", func() error { return nil }, reload)
	// The lines that include twpc's files go before those files do.
	slices.SortStableFunc(paths, func(a, b string) int {
		return boolOrder(webserver.IsOwn(a, c.ID)) - boolOrder(webserver.IsOwn(b, c.ID))
	})
	for _, path := range paths {
		f, err := serverFile(path, p.read(path), c.ID, nil)
		p.fail(err)
		p.put(path, f)
	}
	p.add("reload the web server", func() error {
		if err := reload(); err != nil {
			p.note("twpc's rules are gone from the web server's files, but it was not reloaded: %v", err)
		}
		return nil
	}, nil)
}

func boolOrder(b bool) int { return map[bool]int{true: 1}[b] }

func (c *checkup) checkServerFiles(s *cache.Store, o *options.Options) {
	if !o.ConfigureServer || os.Geteuid() != 0 {
		return
	}
	change, err := wantedChange(s.Config, o)
	if err != nil {
		say(c.out, "skipped  the web server's files: %v", err)
		return
	}
	stale := slices.DeleteFunc(slices.Sorted(maps.Keys(change.texts)), func(path string) bool {
		have, _ := os.ReadFile(path)
		want, _ := change.texts[path]()
		return string(have) == want
	})
	c.expect(len(stale) == 0, "the web server's rules are up to date", "twpc's rules are missing or out of date in "+strings.Join(stale, ", "), c.reinstall)
}
