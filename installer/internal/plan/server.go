package plan

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/installer/files"
	"twpc/installer/internal/console"
	"twpc/installer/internal/privilege"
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

// ServerChange is the text that --configure-server wants in each file. A nil one changes nothing.
type ServerChange struct {
	// Server is nil if the change is to .htaccess.
	Server *webserver.Running
	Texts  map[string]string
}

func (change *ServerChange) files() []string {
	if change == nil {
		return nil
	}
	return slices.Sorted(maps.Keys(change.Texts))
}

// ConfigFiles lists the files as pc-config does.
func (change *ServerChange) ConfigFiles() (encoded []string) {
	for _, path := range change.files() {
		encoded = append(encoded, (&url.URL{Path: path}).EscapedPath())
	}
	return encoded
}

// FindServer returns nil if no server is to be touched.
func FindServer(s *privilege.Subject, c *config.Config, notes *console.Notes) (*ServerChange, error) {
	if !s.Options.ConfigureServer {
		return nil, nil
	}
	if os.Geteuid() != 0 && slices.ContainsFunc(s.ServerFiles(), func(path string) bool { return !privilege.Can(account.Self(), "-w", filepath.Dir(path)) }) {
		notes.Add("The web server's rules were left as they are, since only root can change them.")
		return nil, nil
	}
	setups, err := serverSetups(c, s.Options.ServerConfig)
	switch {
	case len(setups) > 1:
		return nil, fmt.Errorf("several servers run this wiki: %v; name one's main file with --server-config", setups)
	case len(setups) == 1:
		change := &ServerChange{setups[0].Running, setups[0].Edited}
		for path, text := range setups[0].Own {
			if change.Texts[path], err = text(); err != nil {
				return nil, err
			}
		}
		return change, nil
	case err != nil:
		return nil, err
	case os.Geteuid() == 0:
		return nil, fmt.Errorf("no running Apache or nginx has %s in its configuration; start the server, or install without --configure-server", filepath.Dir(c.Bin))
	}
	path := filepath.Join(c.Bin, ".htaccess")
	old, errOld := os.ReadFile(path)
	text, _, err := rules.For("htaccess", c)
	return &ServerChange{Texts: map[string]string{path: webserver.WithBlock(string(old), c.ID, text, errOld != nil)}}, err
}

func (d *Draft) configureServer(in Installation, change *ServerChange) {
	if change == nil {
		return
	}
	first := len(d.Steps)
	for _, path := range change.files() {
		text := change.Texts[path]
		d.putServerFile(path, in.Config.ID, &text)
	}
	for _, path := range in.ServerFiles() {
		if _, wanted := change.Texts[path]; !wanted {
			d.putServerFile(path, in.Config.ID, nil)
		}
	}
	if change.Server == nil {
		d.Notes.Add("The rules are in %s/.htaccess. As root, --configure-server would make direct hits about twice as fast, and count them.", in.Config.Bin)
	} else if d.reloadAround(first, change.Server) {
		d.Notes.Add("%s has twpc's rules, and was reloaded.", change.Server)
	}
}

// reloadAround has the server follow the steps from the one given, if there are any, and their undoing too.
func (d *Draft) reloadAround(first int, server *webserver.Running) bool {
	if first == len(d.Steps) {
		return false
	}
	d.Steps = append(slices.Insert(d.Steps, first, Step(Reload{Server: server, OnUndo: true})), Reload{Server: server})
	return true
}

// putServerFile gives the path a text. With nil, that is what it held before twpc.
func (d *Draft) putServerFile(path, id string, text *string) {
	old, f, first := d.read(path), &files.File{Mode: 0o644}, len(d.Steps)
	if old != nil {
		f.Mode, f.Owner, f.Data = old.Mode, old.Owner, []byte(webserver.Without(string(old.Data), id))
	}
	switch {
	case old != nil && !old.Mode.IsRegular():
		d.fail(fmt.Errorf("%s is not an ordinary file; add the output of --print-rules by hand", path))
	case text != nil:
		f.Data = []byte(*text)
	case old == nil, webserver.IsOwn(path, id), len(f.Data) == 0 && strings.Contains(string(old.Data), webserver.NewFileMark):
		f = nil
	}
	d.put(path, f)
	for i, step := range d.Steps[first:] {
		file := step.(File)
		file.OfServer = true
		d.Steps[first+i] = file
	}
}

// unconfigureServer takes out only what bears twpc's marks.
func (d *Draft) unconfigureServer(s *privilege.Subject, c *config.Config) {
	paths, first := s.ServerFiles(), len(d.Steps)
	// The lines that include twpc's files go before those files do.
	for _, isOwn := range []bool{false, true} {
		for _, path := range paths {
			if webserver.IsOwn(path, c.ID) == isOwn {
				d.putServerFile(path, c.ID, nil)
			}
		}
	}
	if paths == nil {
		return
	}
	setups, _ := serverSetups(c, "")
	for _, setup := range setups {
		if slices.ContainsFunc(paths, func(path string) bool { return setup.Own[path] != nil }) {
			d.reloadAround(first, setup.Running)
		}
	}
}
