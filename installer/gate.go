package installer

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/files"
	pluginhooks "twpc/plugin-hooks"
)

// gateLine follows a script's #! line. The script stays Perl, so that cron jobs run it as before,
// and it finds the hook by its own path, so that it still works if the wiki is moved or twpc is damaged.
const gateLine = `BEGIN { do( ( __FILE__ =~ m{(.*/)}s, './' )[0] . '` + layout.GateHook + `' ) if $ENV{GATEWAY_INTERFACE} }    # added by twpc; its uninstall removes this line` + "\n"

var (
	plainPerl  = regexp.MustCompile(`\A#![^\n]*\bperl[\d.]*\s`)
	scriptName = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)
)

// gateable lists the wiki's scripts that a guest may be able to run, apart from view.
func gateable(w *config.Wiki) (names []string) {
	view, _ := files.Resolve(w.Program(layout.View))
	for _, name := range files.Names(w.Bin) {
		stem, _, _ := strings.Cut(name, ".")
		if !scriptName.MatchString(name) || strings.HasSuffix(name, ".fcgi") || strings.HasPrefix(name, "nph-") || strings.HasPrefix(name, "pc-") ||
			slices.Contains([]string{"configure", layout.View, layout.Wiki, layout.Admin, layout.Builder, layout.Cleaner, layout.Prebuilder, layout.Gate}, stem) {
			continue
		}
		// A link to view leads to the reader, which knows what to do under another name.
		path, err := files.Resolve(filepath.Join(w.Bin, name))
		if err != nil || path == view {
			continue
		}
		if f, _ := files.Read(path); f != nil && f.Mode&0o111 != 0 && plainPerl.Match(f.Data) && bytes.Contains(f.Data, []byte("setlib.cfg")) {
			names = append(names, name)
		}
	}
	return names
}

func withoutGateLine(text string) string { return strings.Replace(text, gateLine, "", 1) }

func withGateLine(text string) string {
	first, rest, _ := strings.Cut(withoutGateLine(text), "\n")
	return first + "\n" + gateLine + rest
}

// planGate comes after the reader has been tried, since the gate is a copy of that.
func (in *installation) planGate() {
	c := in.store.Config
	if !c.GateAll {
		in.removeGateLines(&c.Wiki)
		in.removeGateFiles(&c.Wiki)
		return
	}
	path := c.Program(layout.Gate)
	old := in.read(path)
	in.add("write "+path, func() error {
		reader, err := files.Read(c.Program(layout.View))
		if err != nil {
			return err
		}
		return files.Put(path, reader)
	}, func() error { return files.Put(path, old) })
	hook, _ := pluginhooks.Files.ReadFile("bin/gate.pl")
	sizes := fmt.Sprint(len(in.program(fastReader).Data), len(in.program(plainReader).Data))
	in.put(c.Program(layout.GateHook), in.setting(strings.Replace(string(hook), "SIZES", sizes, 1)))
	for _, name := range c.Gated {
		in.edit(filepath.Join(c.Bin, name), withGateLine)
	}
}

func (p *plan) removeGateLines(w *config.Wiki) {
	for _, name := range gateable(w) {
		p.edit(filepath.Join(w.Bin, name), withoutGateLine)
	}
}

func (p *plan) removeGateFiles(w *config.Wiki) {
	p.put(w.Program(layout.GateHook), nil)
	p.put(w.Program(layout.Gate), nil)
}
