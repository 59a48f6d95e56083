package pages

import (
	"slices"
	"strings"

	"twpc/cache/wiki"
)

// filesLedger has a line for each file that a build read: its digest then, and its path.
const filesLedger ledger = indexDir + "/files"

// CheckFiles calls apply with a change for the files that differ from what a build read. It
// skips the files whose dependencies are pending, since publication will drop their pages.
func (c *Cache) CheckFiles(pending map[string]bool, apply func(wiki.Change) error) error {
	r, err := c.readLedger(filesLedger)
	if err != nil {
		return err
	}
	var change wiki.Change
	unchanged := slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(r.lines()))), func(line string) bool {
		digest, path, _ := strings.Cut(line, " ")
		now := wiki.Digest(path)
		if now == digest || pending[wiki.File+path] {
			return false
		}
		change.Add(wiki.Change{Fires: []string{wiki.File + path}, Withdraw: now == wiki.NoFile, Cause: path + " changed"})
		return true
	})
	if !change.Empty() {
		if err := apply(change); err != nil {
			return err
		}
	}
	return c.keepOnly(r, unchanged)
}

// forgetFiles removes the fired files from the ledger, once every page that read them has been dropped.
func (l *Locked) forgetFiles(fired []string) error {
	paths := map[string]bool{}
	for _, dependency := range fired {
		if path, isFile := strings.CutPrefix(dependency, wiki.File); isFile {
			paths[path] = true
		}
	}
	if len(paths) == 0 {
		return nil
	}
	lines := slices.DeleteFunc(strings.Split(l.cache.Disk.Read(string(filesLedger)), "\n"), func(line string) bool {
		_, path, _ := strings.Cut(line, " ")
		return paths[path]
	})
	return l.cache.Disk.WriteFile(string(filesLedger), []byte(strings.Join(lines, "\n")))
}
