package cache

import (
	"crypto/rand"
	"errors"
	"os"
	"path"
	"path/filepath"

	"twpc/cache/index"
	"twpc/cache/layout"
)

// restart replaces the generation with an empty one, in constant time.
func (s *Store) restart(used int64, retire bool, cause string) (*index.Index, error) {
	destination, err := newRetiredName(s.Now()), s.Prepare()
	if !retire {
		destination, err = trashPrefix+rand.Text(), errors.Join(err, s.discardRetired())
	}
	// Edges hear of it before the index exists: after a crash here, it all happens again.
	if err = errors.Join(err, s.swapGeneration(destination), s.announceAll()); err != nil {
		return nil, err
	}
	s.pruneHints()
	s.drops().Add(s.Now(), everyPage+"\t"+cause)
	s.Trace("cleared: %s", cause)
	return index.Create(s.Path(indexDir), used)
}

// swapGeneration leaves no moment without one, where the file system allows.
// In such a moment the link that .htaccess rules use would dangle, and Apache would answer 403.
func (s *Store) swapGeneration(destination string) error {
	fresh, current := s.Path(tempDir, rand.Text()), s.Path(layout.Pages)
	if err := errors.Join(os.MkdirAll(filepath.Join(fresh, path.Base(changersDir)), 0o777), os.Mkdir(filepath.Join(fresh, path.Base(layout.Direct)), 0o777)); err != nil {
		return err
	}
	if exchange(fresh, current) == nil {
		return os.Rename(fresh, s.Path(destination))
	}
	if err := unlessAbsent(os.Rename(current, s.Path(destination))); err != nil {
		return err
	}
	return os.Rename(fresh, current)
}

// trash moves a folder out of use, for the cleaner to delete.
func (s *Store) trash(name string) error {
	return unlessAbsent(os.Rename(s.Path(name), s.Path(trashPrefix+rand.Text())))
}
