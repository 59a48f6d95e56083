package parts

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

// Gateable lists the wiki's scripts that a guest may be able to run, apart from view.
func Gateable(w *config.Wiki) (names []string) {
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

// WithoutGateLine returns a script's text as the wiki had it.
func WithoutGateLine(text string) string { return strings.Replace(text, gateLine, "", 1) }

// WithGateLine returns a script's text with gateLine in it once.
func WithGateLine(text string) string {
	first, rest, _ := strings.Cut(WithoutGateLine(text), "\n")
	return first + "\n" + gateLine + rest
}

// GateHook returns the text of pc-gate.cfg. The hook runs only a gate that has the size of one of the readers.
func GateHook(p *Programs) string {
	hook, _ := pluginhooks.Files.ReadFile("bin/gate.pl")
	return strings.Replace(string(hook), "SIZES", fmt.Sprint(len(p.FastReader), len(p.PlainReader)), 1)
}
