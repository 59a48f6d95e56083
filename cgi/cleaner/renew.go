package cleaner

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"time"

	"twpc/cache/changes"
	"twpc/cache/pages"
	"twpc/cache/traffic"
	"twpc/cgi/internal/background"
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
func renewOldPages(builder background.Builder, log *changes.Log, stats *traffic.Stats) error {
	now, maxAge := log.Disk.Now(), builder.Backend.Config.MaxAge
	after, _ := strconv.ParseInt(log.Disk.Read(restFile), 10, 64)
	if rest := time.Unix(after, 0).Sub(now); maxAge == 0 || rest > 0 && rest < longestRest {
		return nil
	}
	var errRest error
	started, before := time.Now(), now.Add(-time.Duration(maxAge)*time.Second)
	err := log.Pages.RenewAged(before, func(aged []pages.Aged) (done []pages.Aged) {
		sortByReads(aged, stats.ByReads(log.Topics))
		for _, a := range aged {
			if time.Since(started) > renewalSlice {
				break
			}
			if !log.Pages.HasAged(a.Key, before) || renew(builder, log, a) {
				done = append(done, a)
			}
		}
		errRest = log.Disk.WriteFile(restFile, strconv.AppendInt(nil, now.Add(time.Since(started)*renewalShare).Unix(), 10))
		return done
	})
	return errors.Join(err, errRest)
}

func renew(builder background.Builder, log *changes.Log, a pages.Aged) bool {
	// A new render would show a pending edit early, and publication will drop the page anyway.
	if affected, err := log.Affected([]string{a.Key.Page}); err != nil || len(affected) > 0 {
		return false
	}
	err := builder.Renew(a, log)
	if err != nil {
		log.Journal.Trace("%s was not built again: %v", a.Key.Page, err)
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
