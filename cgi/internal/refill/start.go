// Package refill builds, in spare time, the pages that people were reading and that are not stored, whatever dropped them.
package refill

import (
	"slices"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/tasks"
	"twpc/cache/traffic"
)

func isAllowed(s *cache.Store) bool {
	return s.Refill && !s.Pages.IsOff() && !s.Tasks.RefillIsStopped() && !s.Tasks.RefillIsHalted() &&
		!lock.Held(s.Disk.LockPath(tasks.PrebuildLock))
}

// Start starts a refill in the background. One that is at work already notices a drop by itself.
func Start(s *cache.Store) {
	if isAllowed(s) && !lock.Held(s.Disk.LockPath(tasks.RefillLock)) {
		s.Tasks.Start(layout.Prebuilder, "--"+tasks.RefillFlag)
	}
}

// StartIfNeeded is Start for the cleaner. With nothing to do it costs one look at each page that was read, and no process.
func StartIfNeeded(s *cache.Store, stats *traffic.Stats) {
	if !s.Refill {
		return
	}
	st := readState(s.Disk)
	if version, err := s.Pages.Version(); err != nil || version.LastDrop == st.FullAt {
		return
	}
	// A refill that ended early is run once more, so that pcad does not go on giving a reason that has passed.
	if st.Phase != Idle && st.Phase != "" || s.Disk.Has(tasks.FirstFill) ||
		slices.ContainsFunc(stats.ReadLately(s.Topics), func(page string) bool { return st.lacks(s, page) }) {
		Start(s)
	}
}
