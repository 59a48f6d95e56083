package parts

import (
	"os"
	"slices"

	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/crontab"
	"twpc/installer/inspect"
)

// Crontabs returns the crontabs that may hold the cleaner's line. A new line belongs in the first,
// which is root's only if nobody else can replace the cleaner that root would then run.
func Crontabs(w *config.Wiki) []crontab.Table {
	own := crontab.Table{}
	if os.Geteuid() != 0 || w.UID == 0 {
		return []crontab.Table{own}
	}
	owners := crontab.Table{User: w.Owner().Name()}
	if inspect.OnlyRootWrites(w.Bin) {
		return []crontab.Table{own, owners}
	}
	return []crontab.Table{owners, own}
}

// IsScheduled reports whether any of the wiki's Crontabs runs the cleaner.
func IsScheduled(w *config.Wiki) bool {
	return slices.ContainsFunc(Crontabs(w), func(table crontab.Table) bool {
		text, _ := table.Read()
		return crontab.Runs(text, w.Program(layout.Cleaner))
	})
}

// RootsLines returns the lines of root's crontab that run a program of twpc's which another user could replace.
func RootsLines(w *config.Wiki) string {
	if Crontabs(w)[0].User == "" {
		return ""
	}
	text, _ := crontab.Table{}.Read()
	return crontab.Naming(text, w.Program(layout.Cleaner), w.Program(layout.Prebuilder))
}
