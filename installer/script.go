package installer

import (
	"fmt"
	"slices"
	"strings"

	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/files"
)

// findScript returns the path of the wiki's own view script. A Perl view wins, since a wiki upgrade puts one there.
func (p *plan) findScript(w *config.Wiki) string {
	for _, name := range []string{layout.View, layout.Wiki, layout.Backup} {
		f, err := files.ReadThrough(w.Program(name))
		p.fail(err)
		if isWikiScript(f) {
			return w.Program(name)
		}
	}
	p.fail(fmt.Errorf("none of %s, %s and %s is the wiki's view script; copy it there from the wiki's distribution",
		w.Program(layout.View), layout.Wiki, layout.Backup))
	return ""
}

// isWikiScript tells the wiki's own view from a reader, twpc's or the add-on's.
func isWikiScript(f *files.File) bool {
	if f == nil {
		return false
	}
	text := string(f.Data)
	first, _, _ := strings.Cut(text, "\n")
	return strings.HasPrefix(text, "#!") && (strings.Contains(first, "perl") ||
		!slices.ContainsFunc([]string{layout.Wiki, layout.Builder, layout.Config, "pccr"}, func(name string) bool { return strings.Contains(text, name) }))
}
