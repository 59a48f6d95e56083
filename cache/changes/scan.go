package changes

import (
	"fmt"
	"maps"
	"os"
	"slices"

	"twpc/cache/disk"
	"twpc/cache/pages"
	"twpc/cache/wiki"
)

const (
	snapshotFile = "snapshot"
	// sightedDir has a file for each recently changed topic that a page was built from.
	sightedDir = "sighted"
	// maxOutsideChanges is the number of changed topics past which clearing the cache is cheaper than reading each one.
	maxOutsideChanges = 2000
)

// Sighted records that a page was built from a topic which the last snapshot may
// lack. Otherwise a topic that came and went between two scans would keep its page.
func (g *Log) Sighted(page string) error {
	topic, err := os.Stat(g.Topics.File(page))
	snapshot, errSnapshot := os.Stat(g.Disk.Path(snapshotFile))
	if err == nil && errSnapshot == nil && wiki.ChangedAt(topic).Before(snapshot.ModTime().Add(-clockSlack)) {
		return nil
	}
	return g.Disk.WriteFile(sightedDir+"/"+disk.HashedName(page), []byte(page))
}

// Scan withdraws the pages that depend on files which changed without a report from the plugin,
// or whose report was lost. The caller holds the cleaner's lock.
func (g *Log) Scan() error {
	known := wiki.DecodeSnapshot([]byte(g.Disk.Read(snapshotFile)))
	before, sightings := g.unscanned(), g.Disk.Names(sightedDir)
	current, err := g.Topics.SnapshotAfter(known)
	if err != nil {
		return fmt.Errorf("looking for changed topics: %w", err)
	}
	same := maps.Equal(known, current)
	if change := g.outsideChange(known, current, before, sightings); !change.Empty() {
		change.Withdraw = true // the earlier access settings are not known
		err = g.Apply(change)
	}
	if same {
		current = nil
	}
	if err == nil {
		err = g.saveSnapshot(current, before)
	}
	for _, name := range sightings {
		if err == nil {
			err = g.Disk.Remove(sightedDir + "/" + name)
		}
	}
	return err
}

func (g *Log) unscanned() (records []record) {
	_ = g.Pages.Lock(func(*pages.Locked) error { // without receipts, edits are only published early
		records = g.read(toScan)
		return nil
	})
	return records
}

func isAfter(r record, earlier []record) bool {
	return len(earlier) == 0 || number(r.name) > number(earlier[len(earlier)-1].name)
}

// outsideChange returns the differences between two snapshots that no record accounts for, and
// alters known. The records and the sightings are those that were made before current was taken.
func (g *Log) outsideChange(known, current wiki.Snapshot, records []record, sightings []string) (change wiki.Change) {
	if known == nil {
		return wiki.Change{Everything: true, Cause: "the list of the wiki's files was missing or damaged"}
	}
	if known[wiki.Software] != current[wiki.Software] {
		return wiki.Change{Everything: true, Cause: "templates, plugins or the wiki's configuration changed"}
	}
	for _, r := range records {
		known.Follow(r.receipts)
	}
	existed := map[string]bool{} // for each topic that changed, whether it existed before
	for _, snapshot := range []wiki.Snapshot{known, current} {
		for page := range snapshot {
			if current[page] != known[page] {
				existed[page] = known[page] != 0
			}
		}
	}
	// Writes that were reported while current was being taken may be in it.
	for _, r := range g.unscanned() {
		if isAfter(r, records) {
			known.Follow(r.receipts)
		}
	}
	maps.DeleteFunc(existed, func(page string, _ bool) bool { return known[page] == current[page] })
	for _, name := range sightings {
		page := g.Disk.Read(sightedDir, name)
		if _, heardOf := known[page]; page != "" && !heardOf && current[page] == 0 {
			existed[page] = true
		}
	}
	change = wiki.Change{Everything: len(existed) > maxOutsideChanges, Cause: fmt.Sprintf("%d topics changed outside the wiki", len(existed))}
	if change.Everything {
		return change
	}
	for page := range existed {
		change.Add(g.Topics.Classify(wiki.Write{Page: page, Existed: existed[page]}))
		if len(existed) == 1 {
			change.Cause = wiki.Dotted(page) + " changed outside the wiki"
		}
	}
	return change
}

// StartAfresh clears the cache, and takes a new snapshot of the wiki's files.
func (g *Log) StartAfresh(cause string) error {
	if err := g.Disk.Prepare(); err != nil {
		return err
	}
	accounted := g.unscanned()
	current, err := g.Topics.SnapshotAfter(wiki.DecodeSnapshot([]byte(g.Disk.Read(snapshotFile))))
	if err == nil {
		err = g.Clear(cause)
	}
	if err != nil {
		return err
	}
	return g.saveSnapshot(current, accounted)
}

// saveSnapshot stores a snapshot, if one is given, and marks the records that were made before it as scanned.
func (g *Log) saveSnapshot(current wiki.Snapshot, accounted []record) error {
	if current != nil {
		if err := g.Disk.WriteFile(snapshotFile, current.Encode()); err != nil {
			return err
		}
	}
	return g.Pages.Lock(func(*pages.Locked) error {
		return g.markDone(toScan, slices.DeleteFunc(g.read(toScan), func(r record) bool { return isAfter(r, accounted) }))
	})
}

// ScanFiles drops what depends on attachments, plugins' files or the password file, if those have changed unreported.
func (g *Log) ScanFiles() error {
	pending := map[string]bool{}
	err := g.Pages.Lock(func(*pages.Locked) error {
		for _, fired := range merge(g.read(toPublish)).Fires {
			pending[fired] = true
		}
		return nil
	})
	if err != nil {
		return err
	}
	return g.Pages.CheckFiles(pending, g.Apply)
}
