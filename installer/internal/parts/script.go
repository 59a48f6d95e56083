package parts

import (
	"fmt"
	"slices"
	"strings"

	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/files"
)

// FindScript returns the path of the wiki's own view script. It prefers view to vief, since a wiki upgrade puts its new script there.
func FindScript(w *config.Wiki) (string, error) {
	for _, name := range []string{layout.View, layout.Wiki, layout.Backup} {
		if f, err := files.ReadThrough(w.Program(name)); err != nil || IsWikiScript(f) {
			return w.Program(name), err
		}
	}
	return "", fmt.Errorf("none of %s, %s and %s is the wiki's view script; copy it there from the wiki's distribution",
		w.Program(layout.View), layout.Wiki, layout.Backup)
}

// ViewIsPerl reports whether view is the wiki's own script, as it is before a first install.
func ViewIsPerl(w *config.Wiki) bool {
	view, _ := files.ReadThrough(w.Program(layout.View))
	return IsWikiScript(view)
}

// IsWikiScript reports whether a file is the wiki's own view script, and not twpc's or the add-on's reader.
func IsWikiScript(f *files.File) bool {
	if f == nil {
		return false
	}
	text := string(f.Data)
	first, _, _ := strings.Cut(text, "\n")
	return strings.HasPrefix(text, "#!") && (strings.Contains(first, "perl") ||
		!slices.ContainsFunc([]string{layout.Wiki, layout.Builder, layout.Config, "pccr"}, func(name string) bool { return strings.Contains(text, name) }))
}
