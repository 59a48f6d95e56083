package webserver

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"twpc/installer/files"
)

// Traces are the clues by which one wiki's rules are found in a server's configuration.
type Traces struct {
	// Bins are the wiki's script folder, and the one that it was moved from.
	Bins []string
	// Files lists the server's files that once had twpc's lines. The wiki's user may have written this list.
	Files []string
}

// idsIn returns the ids that the wiki has had, since an id changes with its folder, host and URL.
// The first lines of twpc's files in the server's folder decide, so no list can claim another wiki's rules.
func (t Traces) idsIn(dir, present string) []string {
	isOurs := map[string]bool{present: true}
	for _, path := range t.Files {
		isOurs[OwnID(path)] = true
	}
	for _, name := range files.Names(dir) {
		if id := OwnID(name); id != "" {
			if _, text := readText(filepath.Join(dir, name)); WrittenFor(text) != "" {
				isOurs[id] = slices.Contains(t.Bins, WrittenFor(text))
			}
		}
	}
	maps.DeleteFunc(isOurs, func(id string, ours bool) bool { return id == "" || !ours })
	return slices.Sorted(maps.Keys(isOurs))
}

func (s *Setup) isOwn(path string) bool { return slices.Contains(s.ids, OwnID(path)) }

func (s *Setup) ownFiles() (paths []string) {
	dir := filepath.Dir(s.Config)
	for _, name := range files.Names(dir) {
		if s.isOwn(name) {
			paths = append(paths, filepath.Join(dir, name))
		}
	}
	return paths
}

// These keep the search for disabled sites out of logs, and out of the documents that may lie below a main file.
const (
	largestSiteFile   = 1 << 20
	deepestSiteFolder = 2
)

// markedFiles finds the site's files that have the wiki's lines. Besides those that the server reads, it looks at
// their neighbours and in the server's folder, since a site that is disabled today may be enabled tomorrow.
func (s *Setup) markedFiles() (marked []string) {
	dir := filepath.Dir(s.Config)
	isInReach, folders := map[string]bool{}, map[string]bool{}
	for path := range s.texts {
		isInReach[path], folders[filepath.Dir(path)] = true, true
	}
	_ = filepath.WalkDir(realPath(dir), func(path string, d fs.DirEntry, err error) error {
		if err != nil || !d.IsDir() {
			return nil
		}
		if folders[path] = true; strings.Count(strings.TrimPrefix(path, realPath(dir)), "/") >= deepestSiteFolder {
			return fs.SkipDir
		}
		return nil
	})
	for folder := range folders {
		for _, name := range files.Names(folder) {
			path := filepath.Join(folder, name)
			if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() && info.Size() <= largestSiteFile {
				isInReach[path] = true
			}
		}
	}
	for _, path := range slices.Concat(slices.Sorted(maps.Keys(isInReach)), s.traces.Files) {
		if OwnID(path) != "" || filepath.Base(path) == ".htaccess" {
			continue
		}
		// A file that is only on the list counts if its lines are for this server.
		real, text := readText(path)
		if bare := s.without(text); bare != text && (isInReach[real] || strings.Contains(text, dir+"/twpc-")) {
			s.texts[real], marked = bare, append(marked, real)
		}
	}
	return marked
}

// realPath returns a path with its links followed, or only cleaned if it does not exist.
func realPath(path string) string {
	if real, err := filepath.EvalSymlinks(path); err == nil {
		return real
	}
	return filepath.Clean(path)
}

// isWithin reports whether the path is the folder or lies below it.
func isWithin(path, folder string) bool {
	return strings.HasPrefix(path+"/", strings.TrimSuffix(folder, "/")+"/")
}
