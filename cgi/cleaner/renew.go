package cleaner

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"twpc/cache"
	"twpc/cache/pages"
	"twpc/cache/traffic"
	"twpc/cgi/builder"
)

// Old pages are built again for a few seconds of each run, and then not until
// twenty times as long has passed. The slice is a little under a twentieth of cron's period.
const (
	renewalShare = 20
	renewalSlice = 8 * time.Second
	// restFile holds the Unix time at which renewal may go on.
	restFile = "renew-after"
	// longestRest guards against a clock that has been set back.
	longestRest = 24 * time.Hour
)

// renewOldPages applies --max-age.
func renewOldPages(s *cache.Store, stats *traffic.Stats) error {
	now := s.Now()
	after, _ := strconv.ParseInt(s.Disk.Read(restFile), 10, 64)
	if rest := time.Unix(after, 0).Sub(now); s.MaxAge == 0 || rest > 0 && rest < longestRest {
		return nil
	}
	var errRest error
	started, before := time.Now(), now.Add(-time.Duration(s.MaxAge)*time.Second)
	err := s.Pages.RenewAged(before, func(aged []pages.Aged) (done []pages.Aged) {
		sortByReads(aged, stats.ByReads(s.Topics))
		for _, a := range aged {
			if time.Since(started) > renewalSlice {
				break
			}
			if !s.Pages.HasAged(a.Key, before) || renew(s, a) {
				done = append(done, a)
			}
		}
		errRest = s.Disk.WriteFile(restFile, strconv.AppendInt(nil, now.Add(time.Since(started)*renewalShare).Unix(), 10))
		return done
	})
	return errors.Join(err, errRest)
}

func renew(s *cache.Store, a pages.Aged) bool {
	// A new render would show a pending edit early, and publication will drop the page anyway.
	if affected, err := s.Changes.Affected([]string{a.Key.Page}); err != nil || len(affected) > 0 {
		return false
	}
	err := builder.Renew(s, a)
	if err != nil {
		s.Log.Trace("%s was not built again: %v", a.Key.Page, err)
	}
	return err == nil
}

// sortByReads leaves pages that nobody has read in the random order that they come in,
// so that one which always fails does not keep the others waiting.
func sortByReads(aged []pages.Aged, mostReadFirst []string) {
	rank := map[string]int{}
	for i, page := range mostReadFirst {
		rank[page] = len(mostReadFirst) - i
	}
	slices.SortStableFunc(aged, func(a, b pages.Aged) int { return cmp.Compare(rank[b.Key.Page], rank[a.Key.Page]) })
}
