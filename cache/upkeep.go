package cache

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"twpc/cache/layout"
	"twpc/cache/lock"
)

// PageLocks is the folder, among the locks, of those that are held during a render.
const PageLocks = "pages"

// strayAge is when a temporary file can no longer belong to a running program.
const strayAge = time.Hour

// lateAfter is five missed runs of cron.
const lateAfter = 15 * time.Minute

const (
	cleanedStamp = "cleaned"
	nudgedStamp  = "nudged"
)

// stamp records that something happened now.
func (s *Store) stamp(name string) error {
	return s.WriteFile(name, []byte(strconv.FormatInt(s.Now().Unix(), 10)+"\n"))
}

// stamped returns when it last happened, or the zero time.
func (s *Store) stamped(name string) time.Time {
	if when, _, found := s.presence(".", name); found {
		return when
	}
	return time.Time{}
}

// NoteCleaning records a run of the cleaner that cron, or a person, started.
func (s *Store) NoteCleaning() error { return s.stamp(cleanedStamp) }

// LastCleaning returns the time of the last such run, and whether that is too long ago.
func (s *Store) LastCleaning() (when time.Time, late bool) {
	when = s.stamped(cleanedStamp)
	return when, s.Now().Sub(when).Abs() > lateAfter
}

// NudgeIfLate starts the cleaner, as often as cron would, if cron has stopped doing so.
func (s *Store) NudgeIfLate() {
	if _, late := s.LastCleaning(); late {
		s.nudge(3 * time.Minute)
	}
}

// NudgeForRoom starts the cleaner, to trim the cache.
func (s *Store) NudgeForRoom() { s.nudge(2 * time.Second) }

func (s *Store) nudge(pause time.Duration) {
	if s.Now().Sub(s.stamped(nudgedStamp)).Abs() >= pause && s.stamp(nudgedStamp) == nil {
		s.Spawn(layout.Cleaner, "--nudged")
	}
}

// Tidy deletes what is no longer used: trash, old retired pages, and whatever crashes left.
func (s *Store) Tidy() error {
	_, spent := s.retired()
	for _, name := range s.names(tempDir) {
		if info, err := os.Lstat(s.Path(tempDir, name)); err == nil && s.Now().Sub(info.ModTime()).Abs() > strayAge {
			_ = os.RemoveAll(s.Path(tempDir, name))
		}
	}
	for _, name := range s.names(layout.Locks + "/" + PageLocks) {
		unused, _ := lock.TryTransient(s.LockPath(PageLocks, name))
		unused.Remove()
	}
	s.forgetIdleVisitors()
	return errors.Join(s.trashAll(spent), s.emptyTrash())
}

// removeForeignFiles deletes what other scripts keep at the top of the cache,
// which they expect to go when the wiki changes. The folders of webs are not
// searched, since that would take time in proportion to the cache.
func (s *Store) removeForeignFiles() {
	own := []string{indexDir, pendingDir, changersDir, timersDir, missingDir, hashedDir, valuesDir, layout.Direct}
	for _, name := range s.names(layout.Pages) {
		inside := layout.Pages + "/" + name
		if _, err := os.Stat(filepath.Join(s.Data, name, s.WebPrefs+".txt")); err != nil && !slices.Contains(own, inside) {
			if err := s.trash(inside); err != nil {
				s.Warn("%v", err)
			}
		}
	}
}
