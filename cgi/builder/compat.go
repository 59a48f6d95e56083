//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package builder

import (
	"twpc/cache"
	"twpc/cache/pages"
)

// Deprecated: use RenderAhead.
func Prerender(s *cache.Store, names []string) (ready []*cache.Build) {
	for _, b := range RenderAhead(s, names) {
		ready = append(ready, &cache.Build{Key: cache.Key(b.Key), Entries: b.Entries, Dependencies: b.Dependencies, Ordinary: b.SendsBare})
	}
	return ready
}

// Deprecated: use CompressBest.
func Compress(s *cache.Store, key cache.Key) error { return CompressBest(s, pages.Key(key)) }
