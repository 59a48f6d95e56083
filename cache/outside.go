package cache

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"

	"twpc/cache/index"
	"twpc/cache/wiki"
)

const (
	snapshotFile = "snapshot"
	// seenDir holds notes of the writes that the plugin reported.
	seenDir = "seen"
	// sightedDir names recent topics that pages were built from.
	sightedDir = "sighted"
)

// maxAttributed is the number of outside changes past which clearing is cheaper than reading each.
const maxAttributed = 2000

// Tree returns the wiki's files.
func (s *Store) Tree() wiki.Tree { return wiki.Tree{Wiki: &s.Wiki} }

// RecordWrites is Record for writes that the plugin saw. Extra holds what is known beyond them.
func (s *Store) RecordWrites(writes []wiki.Write, extra wiki.Change, author Visitor) error {
	var seen []byte
	noted := map[string]bool{}
	for _, w := range writes {
		// Taken before the text is read: a later write then counts as an outside change.
		if !noted[w.Page] {
			seen, noted[w.Page] = append(seen, s.Tree().Note(w)...), true
		}
		change := s.Tree().Classify(w)
		if extra.Add(change); extra.Cause == "" {
			extra.Cause = change.Cause
		}
	}
	if err := s.Record(extra, author); err != nil || seen == nil {
		return err
	}
	// Without this note the cleaner would only publish the edit early. Notes are
	// numbered, since the clocks of two hosts could put them in the wrong order.
	_ = s.locked(func(*index.Index) error {
		last, _ := strconv.Atoi(slices.Max(append(s.names(seenDir), "")))
		return s.WriteFile(fmt.Sprintf("%s/%09d", seenDir, last+1), seen)
	})
	return nil
}

// noteSighting records that a page was built from a topic which the last
// snapshot may lack. If the topic is gone again by the next, the two would agree.
func (s *Store) noteSighting(page string) error {
	topic, err := os.Stat(s.Tree().File(page))
	snapshot, errSnapshot := os.Stat(s.Path(snapshotFile))
	if err == nil && errSnapshot == nil && wiki.ChangedAt(topic).Before(snapshot.ModTime().Add(-clockSlack)) {
		return nil
	}
	return s.WriteFile(sightedDir+"/"+digest(page), []byte(page))
}

// NoticeOutsideChanges withdraws whatever depends on files that changed without
// the plugin saying so. It also catches writes whose report was lost.
// Callers hold the cleaner's lock.
func (s *Store) NoticeOutsideChanges() error {
	file, _ := os.ReadFile(s.Path(snapshotFile))
	known := wiki.DecodeSnapshot(file)
	reports, sightings := s.names(seenDir), s.names(sightedDir)
	current, err := s.Tree().Snapshot()
	if err != nil {
		return fmt.Errorf("looking for changed topics: %w", err)
	}
	same := maps.Equal(known, current)
	if change := s.outsideChange(known, current, reports, sightings); !change.Empty() {
		change.Withdraw = true // the earlier access settings are not known
		if err := s.Invalidate(change); err != nil {
			return err
		}
	}
	if !same {
		if err := s.WriteFile(snapshotFile, current.Encode()); err != nil {
			return err
		}
	}
	for dir, names := range map[string][]string{seenDir: reports, sightedDir: sightings} {
		for _, name := range names {
			_ = os.Remove(s.Path(dir, name))
		}
	}
	return nil
}

func (s *Store) follow(known wiki.Snapshot, notes []string) {
	for _, name := range notes {
		text, _ := os.ReadFile(s.Path(seenDir, name))
		known.Follow(string(text))
	}
}

// outsideChange alters known. The reports and sightings are those made before current was taken.
func (s *Store) outsideChange(known, current wiki.Snapshot, reports, sightings []string) (change wiki.Change) {
	if known == nil {
		return wiki.Change{Everything: true, Cause: "the list of the wiki's files was missing or damaged"}
	}
	if known[wiki.Software] != current[wiki.Software] {
		return wiki.Change{Everything: true, Cause: "templates, plugins or the wiki's configuration changed"}
	}
	s.follow(known, reports)
	changed := map[string]bool{} // to whether the topic existed
	for _, pages := range []wiki.Snapshot{known, current} {
		for page := range pages {
			if current[page] != known[page] {
				changed[page] = known[page] != 0
			}
		}
	}
	// Writes that were reported while current was being taken may be in it.
	s.follow(known, slices.DeleteFunc(s.names(seenDir), func(name string) bool {
		_, followed := slices.BinarySearch(reports, name)
		return followed
	}))
	maps.DeleteFunc(changed, func(page string, _ bool) bool { return known[page] == current[page] })
	for _, name := range sightings {
		text, err := os.ReadFile(s.Path(sightedDir, name))
		if _, heardOf := known[string(text)]; err == nil && !heardOf && current[string(text)] == 0 {
			changed[string(text)] = true
		}
	}
	change.Cause = fmt.Sprintf("%d topics changed outside the wiki", len(changed))
	if change.Everything = len(changed) > maxAttributed; change.Everything {
		return change
	}
	for page, existed := range changed {
		if change.Add(s.Tree().Classify(wiki.Write{Page: page, Existed: existed})); len(changed) == 1 {
			change.Cause = wiki.Dotted(page) + " changed outside the wiki"
		}
	}
	return change
}

// StartAfresh clears the cache, and takes the wiki's files as they are now.
func (s *Store) StartAfresh(cause string) error {
	if err := s.Prepare(); err != nil {
		return err
	}
	current, err := s.Tree().Snapshot()
	if err != nil {
		return err
	}
	if err := s.Clear(cause); err != nil {
		return err
	}
	return s.WriteFile(snapshotFile, current.Encode())
}
