package files

import (
	"crypto/rand"
	"path/filepath"
	"slices"
	"strings"
)

// Spare gives a file a second name beside it, and returns that path. It returns "" if it cannot.
func Spare(path string) string {
	folder, _, err := openFolder(filepath.Dir(path))
	if err != nil {
		return ""
	}
	defer folder.Close()
	name := TempPrefix + rand.Text()
	if folder.Link(filepath.Base(path), name) != nil {
		return ""
	}
	return filepath.Join(filepath.Dir(path), name)
}

// Restore renames a spare to the path that it was made from.
func Restore(spare, path string) error {
	folder, _, err := openFolder(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Rename(filepath.Base(spare), filepath.Base(path))
}

// Strays lists the temporary files in some folders. They are left by a run that was killed, or by a disk that failed.
func Strays(dirs ...string) (paths []string) {
	for _, dir := range slices.Compact(slices.Sorted(slices.Values(dirs))) {
		for _, name := range Names(dir) {
			if strings.HasPrefix(name, TempPrefix) {
				paths = append(paths, filepath.Join(dir, name))
			}
		}
	}
	return paths
}
