// Package samplewiki is a stand-in for TWiki, written for twpc's demo and
// tests. It is real Perl CGI that loads the real plugin, and no more of a wiki
// than they need. It is not fit for any other use.
package samplewiki

import (
	"embed"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

//go:embed tree
var tree embed.FS

// Write lays the wiki out in a new folder.
func Write(dir string) error {
	files, err := fs.Sub(tree, "tree")
	if err != nil {
		return err
	}
	if err := os.CopyFS(dir, files); err != nil {
		return err
	}
	script, err := os.ReadFile(filepath.Join(dir, "bin/view"))
	err = errors.Join(err, os.Chmod(filepath.Join(dir, "bin/view"), 0o755),
		os.MkdirAll(filepath.Join(dir, "working/tmp"), 0o755), os.MkdirAll(filepath.Join(dir, "pub/TWiki"), 0o755))
	for _, action := range []string{"viewauth", "edit", "save", "login", "viewfile", "rdiff"} {
		text := strings.Replace(string(script), "'view'", "'"+action+"'", 1)
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, "bin", action), []byte(text), 0o755))
	}
	return err
}
