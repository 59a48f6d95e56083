package installer

import (
	"path/filepath"
	"regexp"
	"slices"

	"twpc/installer/files"
)

// What the 2008 add-on left in a wiki, beyond the names that twpc takes over.
var (
	legacyPrograms = []string{"pccr", "pccr.bin", "pccr-installed", "pcal", "pc-kbashlib"}
	legacyPatched  = []string{"TWiki.pm", "TWiki/Func.pm", "TWiki/UI/View.pm"}
	legacyPatch    = regexp.MustCompile(`(?ms)^[ \t]*#\s*TWikiPublicCacheAddOn_Patch\S*_START.*?#\s*TWikiPublicCacheAddOn_Patch\S*_END[^\n]*\n?`)
)

func hasLegacy(bin string) bool {
	return slices.ContainsFunc(files.Names(bin), func(name string) bool { return slices.Contains(legacyPrograms, name) })
}

// removeLegacyPatches must come before the plugin is replaced, since they call into the old one.
func (p *plan) removeLegacyPatches(lib string) {
	for _, name := range legacyPatched {
		p.edit(filepath.Join(lib, name), func(text string) string { return legacyPatch.ReplaceAllString(text, "") })
	}
}

func (p *plan) removeLegacyPrograms(bin string) {
	for _, name := range legacyPrograms {
		p.put(filepath.Join(bin, name), nil)
	}
}
