package wiki

import (
	"cmp"
	"os"
	"path"
	"path/filepath"
	"strings"
)

// Walk calls visit for every topic, with its file. It follows links to webs, as the wikis do.
func (t Tree) Walk(visit func(page string, file os.FileInfo)) error { return t.walk("", 0, visit) }

// maxDepth stops the walk in a cycle of symbolic links.
const maxDepth = 12

func (t Tree) walk(web string, depth int, visit func(string, os.FileInfo)) error {
	dir, err := os.Open(filepath.Join(t.Data, web))
	if err != nil {
		return err
	}
	entries, err := dir.ReadDir(-1)
	dir.Close()
	for _, e := range entries {
		name := path.Join(web, e.Name())
		if page, isText := strings.CutSuffix(name, ".txt"); isText && web != "" {
			if info, err := os.Stat(filepath.Join(t.Data, name)); err == nil && info.Mode().IsRegular() && !strings.Contains(page, "\n") {
				visit(page, info)
			}
		} else if !e.Type().IsRegular() && !strings.ContainsAny(e.Name(), ".,") && depth < maxDepth && t.HasWeb(name) {
			if failed := t.walk(name, depth+1, visit); os.IsPermission(failed) {
				err = cmp.Or(err, failed) // the other webs are still visited
			} else if failed != nil && !os.IsNotExist(failed) {
				return failed
			}
		}
	}
	return err
}
