package cache

import (
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cache/entry"
	"twpc/cache/layout"
)

// Folders beside the generation, so that moving one there is a rename that needs no space.
const (
	retiredPrefix = "retired-"
	trashPrefix   = "trash-"
)

// keepRetired is how long a last good copy lasts: enough for a wiki that breaks overnight.
const keepRetired = 24 * time.Hour

// maxRetired bounds the folders that a look for a last good copy must try.
const maxRetired = 64

func newRetiredName(now time.Time) string { return retiredPrefix + stampedName(now) }

// retirementFolder is where single pages are retired to. One serves for an hour.
func (s *Store) retirementFolder() string {
	if usable, _ := s.retired(); len(usable) > 0 && usable[0] > newRetiredName(s.Now().Add(-time.Hour)) {
		return usable[0]
	}
	return newRetiredName(s.Now())
}

func retiredName(folder, name string) string { return folder + strings.TrimPrefix(name, layout.Pages) }

// retired lists the folders of retired pages, the newest first, split into those in use and those past it.
func (s *Store) retired() (usable, spent []string) {
	for _, name := range slices.Backward(s.names(".")) {
		stamp, ok := strings.CutPrefix(name, retiredPrefix)
		if !ok {
			continue
		}
		stamp, _, _ = strings.Cut(stamp, "-")
		nanos, _ := strconv.ParseInt(stamp, 10, 64)
		if s.Now().Sub(time.Unix(0, nanos)).Abs() < keepRetired && len(usable) < maxRetired {
			usable = append(usable, name)
		} else {
			spent = append(spent, name)
		}
	}
	return usable, spent
}

// LastGood returns the newest copy of a page that has expired or been retired, and not withdrawn.
func (s *Store) LastGood(key Key, endings ...string) (e entry.Entry, ending string, found bool) {
	// Taking a mark waits out a withdrawal, and finishes one that was cut short.
	if _, err := s.Mark(); err != nil || key.Missing {
		return e, "", false
	}
	if e, ending, found = s.Read(key, endings...); found && (e.Expires == 0 || s.Now().Sub(time.Unix(e.Expires, 0)) < keepRetired) {
		return e, ending, true
	}
	// Only the other two codings are replaced when a page is retired again.
	endings = slices.DeleteFunc(slices.Clone(endings), func(ending string) bool { return ending == layout.Zstd })
	usable, _ := s.retired()
	for _, folder := range usable {
		if e, ending, found = s.readAt(retiredName(folder, key.stem()), key, endings); found {
			return e, ending, true
		}
	}
	return e, "", false
}

func (s *Store) discardRetired() error {
	usable, spent := s.retired()
	return s.trashAll(append(usable, spent...))
}

func (s *Store) trashAll(names []string) (err error) {
	for _, name := range names {
		err = errors.Join(err, s.trash(name))
	}
	return err
}

// DeleteRetired deletes every retired page now.
func (s *Store) DeleteRetired() error { return errors.Join(s.discardRetired(), s.emptyTrash()) }

func (s *Store) emptyTrash() (err error) {
	for _, name := range s.names(".") {
		if strings.HasPrefix(name, trashPrefix) {
			err = errors.Join(err, os.RemoveAll(s.Path(name)))
		}
	}
	return err
}
