package cleaner

import (
	"io"

	"twpc/cache"
	"twpc/cache/traffic"
	"twpc/cgi/internal/background"
	"twpc/cgi/internal/copier"
)

// copyDueAssets has a process of its own, so that no publication waits for Brotli.
func copyDueAssets(s *cache.Store) error {
	background.LowerPriority()
	copies := copier.New(s)
	err := copies.Run(copies.Loaded(traffic.ReadStats(s.Disk)))
	if err != nil {
		s.Log.Trace("styles and scripts were not copied: %v", err)
	}
	return err
}

// copyFirstAssets is for the installer, which has a page although the cache is empty.
func copyFirstAssets(s *cache.Store, page io.Reader, out io.Writer) error {
	html, err := io.ReadAll(page)
	copies := copier.New(s)
	if err == nil {
		err = copies.Run(copies.LoadedBy(string(html)))
	}
	if err == nil {
		copies.Describe(out)
	}
	return err
}
