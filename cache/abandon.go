package cache

import (
	"errors"
	"os"

	"twpc/cache/account"
	"twpc/cache/layout"
)

// orAbandon is the last resort when pages that must go could not be dropped.
func (s *Store) orAbandon(err error) error {
	if err == nil {
		return nil
	}
	if failed := s.Abandon(); failed != nil {
		s.Warn("old pages could not be dropped: %v; make %s writable, then clear the cache", err, s.Root)
		return errors.Join(err, failed)
	}
	s.Warn("the whole cache was dropped, because changes could not be recorded: %v", err)
	return nil
}

// Abandon takes every page out of use. It needs no lock and no free space, and
// leaves no index, so whoever comes next starts afresh and purges the edges.
func (s *Store) Abandon() error {
	// A read-only folder does not stop the web server sending what is in it.
	if info, err := os.Stat(s.Root); err == nil && info.Mode()&0o200 == 0 && os.Chmod(s.Root, info.Mode()|0o200) == nil {
		defer func() { _ = os.Chmod(s.Root, info.Mode()) }()
	}
	err := errors.Join(s.trash(layout.Pages), s.discardRetired())
	if err == nil || canWrite(s.Path(layout.Pages)) != nil {
		return err
	}
	// Only the top is someone else's. The index goes first, so that no page can be added.
	_, _ = os.RemoveAll(s.Path(indexDir)), os.RemoveAll(s.Path(layout.Pages))
	if len(s.names(layout.Pages)) == 0 {
		return nil
	}
	return err
}

// WritableOrAbandoned is Writable for the programs that keep pages fresh. If
// the cache's own user is refused, nobody will drop them, so they go now.
func (s *Store) WritableOrAbandoned() error {
	err, self := s.Writable(), account.Self()
	if err != nil && len(s.names(layout.Pages)) > 0 && (self.UID == int(s.UID) || s.GroupWrites && self.In(int(s.GID))) {
		_ = s.orAbandon(err)
	}
	return err
}
