package parts

import (
	"regexp"
	"slices"

	"twpc/installer/files"
)

// These are the programs and patches that the 2008 add-on left in a wiki, apart from the names that twpc takes over.
var (
	LegacyPrograms = []string{"pccr", "pccr.bin", "pccr-installed", "pcal", "pc-kbashlib"}
	LegacyPatched  = []string{"TWiki.pm", "TWiki/Func.pm", "TWiki/UI/View.pm"}
	legacyPatch    = regexp.MustCompile(`(?ms)^[ \t]*#\s*TWikiPublicCacheAddOn_Patch\S*_START.*?#\s*TWikiPublicCacheAddOn_Patch\S*_END[^\n]*\n?`)
)

// HasLegacy reports whether the script folder has the add-on's programs.
func HasLegacy(bin string) bool {
	return slices.ContainsFunc(files.Names(bin), func(name string) bool { return slices.Contains(LegacyPrograms, name) })
}

// WithoutLegacyPatches returns a module's text as it was before the add-on.
func WithoutLegacyPatches(text string) string { return legacyPatch.ReplaceAllString(text, "") }
