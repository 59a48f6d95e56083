//go:build !nocompat

// This file keeps the names of earlier releases working. Nothing of twpc's uses them.

package builder

import (
	"twpc/cache"
	"twpc/cache/pages"
	"twpc/cgi/internal/background"
	"twpc/cgi/render"
)

// Deprecated: run pcge.
func Prebuild(s *cache.Store, page string) (built bool, reason render.Reason, err error) {
	return background.New(s).Prebuild(page, false)
}

// Deprecated: the cleaner does this at each publication.
func RenderAhead(s *cache.Store, names []string) []*pages.Build {
	return background.New(s).RenderAhead(names)
}

// Deprecated: the cleaner does this at each publication.
func Prerender(s *cache.Store, names []string) (ready []*cache.Build) {
	for _, b := range RenderAhead(s, names) {
		ready = append(ready, &cache.Build{Key: cache.Key(b.Key), Entries: b.Entries, Dependencies: b.Dependencies, Ordinary: b.SendsBare})
	}
	return ready
}

// Deprecated: the cleaner does this for --max-age.
func Renew(s *cache.Store, aged pages.Aged) error { return background.New(s).Renew(aged, s.Changes) }

// Deprecated: each build is compressed by itself.
func CompressBest(s *cache.Store, key pages.Key) error { return background.New(s).Compress.Page(key) }

// Deprecated: each build is compressed by itself.
func Compress(s *cache.Store, key cache.Key) error { return CompressBest(s, pages.Key(key)) }

// Deprecated: use nice.
func LowerPriority() { background.LowerPriority() }
