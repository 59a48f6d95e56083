package cache

import (
	"errors"
	"os"
	"slices"
	"time"

	"twpc/cache/index"
)

// Bypass gives the visitor live pages for a while.
func (s *Store) Bypass(v Visitor, duration time.Duration) error {
	return s.locked(func(*index.Index) error { return s.mark(bypassersDir, v, s.Now().Add(duration), "") })
}

// CancelBypass ends that, without a clear.
func (s *Store) CancelBypass(v Visitor) error { return s.unmark(bypassersDir, v) }

// Bypassers lists them, with the end of each one's time.
func (s *Store) Bypassers() []Presence { return s.presences(bypassersDir) }

// IsBypasser stays true until EndBypasses has cleared the cache, so that a
// bypasser never falls back to pages older than those just seen.
func (s *Store) IsBypasser(v Visitor) (is, overdue bool) {
	for _, name := range v.fileNames() {
		if until, _, found := s.presence(bypassersDir, name); found {
			is, overdue = true, overdue || !until.After(s.Now())
		}
	}
	return is, overdue
}

// EndBypasses clears the cache if any bypasser's time has run out.
func (s *Store) EndBypasses() error {
	ended := slices.DeleteFunc(s.Bypassers(), func(p Presence) bool { return p.Time.After(s.Now()) })
	if len(ended) == 0 {
		return nil
	}
	if err := s.Clear("a bypasser's time ran out"); err != nil {
		return err
	}
	return s.locked(func(*index.Index) (err error) {
		for _, p := range ended {
			err = errors.Join(err, unlessAbsent(os.Remove(s.Path(bypassersDir, p.Name))))
		}
		s.pruneHints()
		return err
	})
}
