// Package cleaner is pccl: it publishes, expires, trims and tidies, and takes the plugin's reports.
package cleaner

import (
	"errors"
	"os"
	"path/filepath"
	"time"

	"twpc/cache"
	"twpc/cache/edge"
	"twpc/cache/lock"
	"twpc/cache/traffic"
	"twpc/cache/wiki"
	"twpc/cgi/builder"
	"twpc/cgi/report"
)

// warmPages is how many of the most-read pages are rendered ahead of a timed
// publication. At a second each, it delays publication by little.
const warmPages = 20

// cleanerWait is how long "publish now" waits for a run that is under way.
const cleanerWait = 5 * time.Minute

// Clean is one run of the cleaner. If another is under way, it leaves the work
// to that one, unless it must publish now.
func Clean(s *cache.Store, publishNow bool) error {
	var wait time.Duration
	if publishNow {
		wait = cleanerWait
	}
	held, err := lock.Wait(s.LockPath("cleaner"), wait)
	if errors.Is(err, lock.ErrBusy) && !publishNow {
		return nil
	} else if err != nil {
		return err
	}
	defer held.Release()
	report.Drain(s)
	// Each step runs whatever became of the others: a full disk must not stop the one that frees it.
	err = errors.Join(s.Tidy(), s.Prepare(), s.FinishWithdrawals(), afterReboot(s), s.NoticeOutsideChanges(), s.EndBypasses())
	s.StartDelivery(s.Edges...)
	stats, errFold := traffic.Fold(s)
	if publishNow {
		err = errors.Join(err, s.Publish())
	} else if s.IsDue() {
		err = errors.Join(err, publishWarm(s, stats))
	}
	err = errors.Join(err, errFold, s.Expire())
	Announce(s)
	err = errors.Join(err, s.Tidy(), s.Trim())
	if err != nil {
		s.Warn("the cleaner: %v", err)
	}
	return err
}

// Announce follows an invalidation. The hook has run when it returns; the edges are purged in the background.
func Announce(s *cache.Store) {
	s.StartDelivery(s.Edges...)
	edge.RunHook(s)
}

func publishWarm(s *cache.Store, stats *traffic.Stats) error {
	mark, errMark := s.Mark()
	affected, err := s.Affected(stats.MostRead(s))
	if errMark != nil || err != nil {
		return s.Publish()
	}
	ready := builder.Prerender(s, affected[:min(len(affected), warmPages)])
	err = s.PublishIfDue(mark, ready)
	s.StartDelivery(s.Edges...)
	for _, b := range ready {
		_ = builder.Compress(s, b.Key) // the quick form serves if this fails
	}
	return err
}

// afterReboot starts afresh once for each boot. Nothing in the cache is synced
// to disk, so a power cut may have undone a withdrawal or lost a link.
func afterReboot(s *cache.Store) error {
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id")
	host, _ := os.Hostname()
	name := "boot-" + filepath.Base(host)
	last, err := os.ReadFile(s.Path(name))
	if string(last) == string(boot) {
		return nil
	}
	if err == nil {
		if err := s.Clear("the server was restarted"); err != nil {
			return err
		}
	}
	return s.WriteFile(name, boot)
}

// Fire drops at once whatever depends on the named outside data.
func Fire(s *cache.Store, names []string) error {
	change := wiki.Change{Cause: "a dependency was fired"}
	for _, name := range names {
		change.Fires = append(change.Fires, wiki.Data+name)
	}
	defer Announce(s)
	return s.Invalidate(change)
}
