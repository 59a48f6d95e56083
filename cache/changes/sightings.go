package changes

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"syscall"
	"time"

	"twpc/cache/disk"
	"twpc/cache/lock"
	"twpc/cache/pages"
	"twpc/cache/wiki"
)

// A file can change and change back between two scans, as it does when git switches branches twice. Equal bytes then say
// nothing about a page that was built meanwhile. So each build is in doubt until a later look finds no file touched.
const (
	// sightedDir has a file for each build that is in doubt, with the page's name.
	sightedDir = "sighted"
	// confirmLock is held by the one process that confirms builds. confirmAfter holds the time, in Unix milliseconds, of its next look.
	confirmLock  = "confirm"
	confirmAfter = "confirm-after"
	// confirmShare keeps those looks to a twentieth of one core.
	confirmShare = 20
	longestRest  = time.Minute
)

var errLeftToCleaner = errors.New("only the cleaner drops pages")

// Sighted records that a page was built from files that no scan has seen since.
func (g *Log) Sighted(page string) error {
	return g.Disk.WriteFile(sightedDir+"/"+disk.StampedName(g.Disk.Now()), []byte(page))
}

func (g *Log) sightedPages(names []string) map[string]bool {
	found := map[string]bool{}
	for _, name := range names {
		found[g.Disk.Read(sightedDir, name)] = true
	}
	delete(found, "")
	return found
}

func (g *Log) forgetSightings(names []string) error {
	return g.Disk.Remove(wiki.Prefixed(sightedDir+"/", names)...)
}

// Confirm ends the doubt about recent builds, if no file has been touched since the last scan. It drops nothing, and is meant for the background.
func (g *Log) Confirm() error {
	for len(g.Disk.Names(sightedDir)) > 0 {
		held, err := lock.Try(g.Disk.LockPath(confirmLock))
		if errors.Is(err, lock.ErrBusy) {
			return nil // the holder looks again once it has let go
		} else if err != nil {
			return err
		}
		confirmed, err := g.confirmOnce()
		if held.Release(); !confirmed || err != nil {
			return err
		}
	}
	return nil
}

func (g *Log) confirmOnce() (bool, error) {
	after, _ := strconv.ParseInt(g.Disk.Read(confirmAfter), 10, 64)
	if rest := time.Until(time.UnixMilli(after)); rest < longestRest {
		time.Sleep(rest)
	}
	began := processorTime()
	s, err := g.survey()
	if err == nil {
		// This notes the bytes of the large files that the builds have read. A file that has changed is left to the cleaner.
		_ = g.Pages.CheckFiles(nil, func(wiki.Change) error { return errLeftToCleaner })
	} else {
		return false, err
	}
	next := time.Now().Add((processorTime() - began) * confirmShare)
	if err := g.Disk.WriteFile(confirmAfter, strconv.AppendInt(nil, next.UnixMilli(), 10)); err != nil || s.known == nil || len(s.differing) > 0 {
		return false, err
	}
	return true, g.forgetSightings(s.sightings)
}

func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for a bad argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// dropDoubtful withdraws the builds in doubt that read a touched file. It also stops any build that is under way from being stored.
func (g *Log) dropDoubtful(touched wiki.Change) error {
	return g.lock(func(l *pages.Locked) error {
		doubtful := g.sightedPages(g.Disk.Names(sightedDir))
		if !g.Pages.DropsEverything(touched) {
			causes, err := l.Dependents(touched)
			if err != nil {
				return err
			}
			maps.DeleteFunc(doubtful, func(page string, _ bool) bool { return causes[page] == "" })
		}
		return errors.Join(l.DropValues(), l.Drop(wiki.Change{
			Withdraw: true, Fires: wiki.Prefixed(wiki.Page, slices.Collect(maps.Keys(doubtful))), Cause: "its files were touched just after it was built",
		}))
	})
}
