package refill

import (
	"path"
	"slices"

	"twpc/cache"
	"twpc/cache/tasks"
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
