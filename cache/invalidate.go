package cache

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"twpc/cache/index"
	"twpc/cache/journal"
	"twpc/cache/layout"
	"twpc/cache/wiki"
)

// everyPage stands for all pages in the journal of drops.
const everyPage = "*"

// Clear discards every page and retired copy, and forgets changers. Bypassers stay.
func (s *Store) Clear(cause string) error {
	return s.Invalidate(wiki.Change{Everything: true, Withdraw: true, Cause: cause})
}

// ClearPages discards some pages, in all their variants.
func (s *Store) ClearPages(pages []string, cause string) error {
	change := wiki.Change{Withdraw: true, Cause: cause}
	for _, page := range pages {
		change.Fires = append(change.Fires, wiki.Page+page)
	}
	return s.Invalidate(change)
}

// Invalidate acts on a change at once.
func (s *Store) Invalidate(change wiki.Change) error {
	return s.orAbandon(s.locked(func(ix *index.Index) error { return s.invalidate(ix, change) }))
}

// invalidate leaves ix describing whichever generation is then current.
func (s *Store) invalidate(ix *index.Index, change wiki.Change) error {
	if s.dropsEverything(change) {
		fresh, err := s.restart(ix.Used, !change.Withdraw, change.Cause)
		if err == nil {
			*ix = *fresh
		}
		return err
	}
	causes, err := s.dependents(ix, change)
	if err != nil {
		return err
	}
	ix.NewEpoch()
	pages := slices.Sorted(maps.Keys(causes))
	if err := errors.Join(ix.Save(), s.announce(pages), s.trash(missingDir), s.dropValues(ix, change)); err != nil {
		return err
	}
	retireTo := s.retirementFolder()
	if change.Withdraw {
		// A retired copy has no links left, so nothing says what it shows.
		if retireTo = ""; s.discardRetired() != nil {
			return errors.New("retired pages could not be removed")
		}
	}
	var lines []string
	for _, page := range pages {
		had, err := s.drop(page, retireTo)
		if err != nil {
			return err
		}
		if had {
			lines = append(lines, fmt.Sprintf("%s\t%s (%s)", page, change.Cause, causes[page]))
		}
	}
	if !onlyNamesPages(change) {
		s.removeForeignFiles()
	}
	s.drops().Add(s.Now(), lines...)
	s.Trace("dropped %d pages: %s", len(lines), change.Cause)
	return ix.Forget(change.Fires)
}

// dropsEverything applies --invalidate=all, which leaves an admin's list of pages exact.
func (s *Store) dropsEverything(change wiki.Change) bool {
	return change.Everything || s.InvalidateAll && !onlyNamesPages(change)
}

func onlyNamesPages(change wiki.Change) bool {
	return !slices.ContainsFunc(change.Fires, func(dependency string) bool { return !strings.HasPrefix(dependency, wiki.Page) })
}

// dependents returns the pages that a change drops, each with the dependency that does it.
func (s *Store) dependents(ix *index.Index, change wiki.Change) (map[string]string, error) {
	causes, err := ix.Dependents(change.Fires)
	if err != nil {
		return nil, err
	}
	for _, dependency := range change.Fires {
		if page, ok := strings.CutPrefix(dependency, wiki.Page); ok {
			causes[page] = dependency
		}
	}
	return causes, nil
}

// drop removes every file of a page, or retires its replies if given a folder.
// It looks for each, since any may have been deleted by hand. The record goes
// last, so that an interrupted drop leaves the page listed.
func (s *Store) drop(page, retireTo string) (had bool, err error) {
	if had = s.Has(page); !had {
		retireTo = ""
	}
	if s.Direct && layout.Plain(page) {
		for _, origin := range s.names(layout.Direct) {
			err = errors.Join(err, s.removeDirect(origin, page))
		}
	}
	for _, key := range s.Variants(page) {
		err = errors.Join(err, s.dropVariant(key, retireTo))
	}
	_ = os.Remove(s.Path(pageStem(page) + layout.Variants))
	if err != nil {
		return had, err
	}
	return had, unlessAbsent(os.Remove(s.Path(pageStem(page) + record)))
}

func (s *Store) dropVariant(key Key, retireTo string) (err error) {
	for _, ending := range replyEndings {
		name := key.stem() + ending
		if retireTo != "" && (ending == layout.Identity || ending == layout.Gzip) && s.place(s.Path(name), retiredName(retireTo, name)) == nil {
			continue
		}
		err = errors.Join(err, unlessAbsent(os.Remove(s.Path(name))))
	}
	return err
}

func (s *Store) drops() journal.Journal { return journal.Journal(s.Path("drops")) }

// LastDrop says when and why the page was last dropped, as far as is remembered.
func (s *Store) LastDrop(page string) (journal.Line, bool) {
	for _, line := range s.drops().Newest(journal.Limit) {
		if name, cause, _ := strings.Cut(line.Text, "\t"); name == page || name == everyPage {
			return journal.Line{Time: line.Time, Text: cause}, true
		}
	}
	return journal.Line{}, false
}
