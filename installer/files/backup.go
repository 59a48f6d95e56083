package files

import (
	"crypto/rand"
	"path/filepath"
	"slices"
	"strings"
)

// Backup makes a hard link to a file in the same folder, and returns the link's path, or "" if it cannot.
func Backup(path string) string {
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

// Restore renames a link that Backup has made back to the file's own path.
func Restore(backup, path string) error {
	folder, _, err := openFolder(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Rename(filepath.Base(backup), filepath.Base(path))
}

// Leftovers lists the temporary files in some folders. They are left by a run that was killed, or by a disk that failed.
func Leftovers(dirs ...string) (paths []string) {
	for _, dir := range slices.Compact(slices.Sorted(slices.Values(dirs))) {
		for _, name := range Names(dir) {
			if strings.HasPrefix(name, TempPrefix) {
				paths = append(paths, filepath.Join(dir, name))
			}
		}
	}
	return paths
}
