package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"twpc/cache/layout"
	"twpc/installer/inspect"
)

// SearchVariable lists the folders to look for a wiki in, split by colons, instead of the usual ones.
const SearchVariable = "TWPC_SEARCH"

// findWiki returns the script folder of the wiki that the admin is in, or else of the only one in the usual places.
// Where there are several, one that has twpc is preferred, except for a first install.
func findWiki(installed bool) (string, error) {
	here, _ := os.Getwd()
	for dir := here; len(dir) > 1; dir = filepath.Dir(dir) {
		if bin, err := inspect.FindBin(dir); err == nil {
			return bin, nil
		}
	}
	var found []string
	for _, root := range filepath.SplitList(cmp.Or(os.Getenv(SearchVariable), "/var/www:/srv:/opt")) {
		for depth := range 4 {
			paths, _ := filepath.Glob(root + strings.Repeat("/*", depth) + "/*bin/setlib.cfg")
			for _, path := range paths {
				if real, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil && !slices.Contains(found, real) {
					found = append(found, real)
				}
			}
		}
	}
	if installed {
		found = slices.DeleteFunc(found, func(bin string) bool {
			_, err := os.Lstat(filepath.Join(bin, layout.Config))
			return err != nil
		})
	}
	switch len(found) {
	case 0:
		return "", errors.New("no wiki" + map[bool]string{true: " with twpc"}[installed] + " was found; name its folder with --wiki=DIR")
	case 1:
		return found[0], nil
	}
	return "", fmt.Errorf("there are several wikis: %s; name one with --wiki=DIR", strings.Join(found, ", "))
}
