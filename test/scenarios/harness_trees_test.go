package scenarios

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"twpc/cache/account"
	"twpc/test/site"
)

// tree maps each path to its mode, owner and contents.
type tree map[string]string

// theWikisOwn are files that the wiki writes whenever it renders a page.
var theWikisOwn = regexp.MustCompile(`/working/(probe/|work_areas/|logs/|htpasswd.lock)|/data/(warn|log)\d+\.txt`)

func snapshot(t *testing.T, dir string) tree {
	t.Helper()
	all := tree{}
	err := filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && (!theWikisOwn.MatchString(path) || strings.Contains(path, "/twpc-w")) {
			data, _ := os.Readlink(path)
			if info.Mode().IsRegular() {
				contents, _ := os.ReadFile(path)
				data = fmt.Sprintf("%x", sha256.Sum256(contents))
			}
			all[path] = fmt.Sprint(info.Mode(), account.Owner(info), data)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return all
}

func (before tree) differences(after tree) (list string) {
	for path, was := range before {
		if after[path] != was {
			list += fmt.Sprintf("\n%s was %.30s, is %.30q", path, was, after[path])
		}
	}
	for path := range after {
		if before[path] == "" {
			list += "\n" + path + " is new"
		}
	}
	return list
}

func (w *wiki) wantUnchanged(before tree) {
	w.t.Helper()
	if list := before.differences(snapshot(w.t, w.Root)); list != "" {
		w.t.Fatalf("the tree differs:%s", list)
	}
}

// files lists the files below a folder.
func files(dir string) (names []string) {
	_ = filepath.WalkDir(dir, func(path string, d os.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			names = append(names, strings.TrimPrefix(path, dir+"/"))
		}
		return nil
	})
	return names
}

func (w *wiki) installer(as account.Account, args ...string) string {
	w.t.Helper()
	output, err := site.Run(w.Installer(as, args...))
	w.must(err)
	return output
}
