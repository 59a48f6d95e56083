package refill

import (
	"path"
	"slices"
	"strconv"
	"time"

	"twpc/cache"
	"twpc/cache/tasks"
	"twpc/cache/traffic"
	"twpc/cgi/internal/background"
)

// job is a page to build. One of the first fill has a position in that, and the positions sort in the order of building.
type job struct{ page, position string }

// lacks reports whether the page is worth a build.
func (st *state) lacks(s *cache.Store, page string) bool {
	return !s.Pages.Has(page) && st.GivenUp[s.Topics.ToURL(page)].IsZero() && !s.Topics.Matches(page, s.Exclude) && s.Topics.HasTopic(page)
}

// firstFill lists what is left of the fill after a first install: every web's home page, and then the content webs.
func firstFill(s *cache.Store) (jobs []job, err error) {
	if !s.Disk.Has(tasks.FirstFill) {
		return nil, nil
	}
	all, err := background.AllPages(s.Topics)
	for _, page := range all {
		if path.Base(page) == s.HomeTopic {
			jobs = append(jobs, job{page, "1 " + page})
		}
	}
	for _, page := range background.WithoutWebs(s.Topics, all, s.SkipWebs) {
		if path.Base(page) != s.HomeTopic {
			jobs = append(jobs, job{page, "2 " + page})
		}
	}
	reached := s.Disk.Read(tasks.FirstFill)
	return slices.DeleteFunc(jobs, func(j job) bool { return j.position <= reached }), err
}

const (
	// blindFile holds the Unix time at which the first fill was last begun again, and blindEvery is how often that may be.
	blindFile  = "refill-blind"
	blindEvery = 6 * time.Hour
)

// fillAgainIfBlind begins the first fill again after a clear, if direct hits are not counted. Nobody knows then which pages were read.
func fillAgainIfBlind(s *cache.Store) {
	if !s.Direct || s.Disk.Has(tasks.FirstFill) || traffic.ReadStats(s.Disk).Totals[traffic.Direct] > 0 {
		return
	}
	last, _ := strconv.ParseInt(s.Disk.Read(blindFile), 10, 64)
	if cleared, found := s.Pages.LastDrop("*"); found && cleared.Time.Unix() > last && s.Now().Sub(time.Unix(last, 0)).Abs() > blindEvery &&
		s.Disk.WriteFile(blindFile, strconv.AppendInt(nil, s.Now().Unix(), 10)) == nil {
		_ = s.Disk.WriteFile(tasks.FirstFill, nil) // without it, only the pages that were counted come back
	}
}
