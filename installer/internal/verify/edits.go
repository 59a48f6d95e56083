package verify

import (
	"twpc/cache"
	"twpc/cache/config"
	"twpc/installer/internal/probe"
)

// SeeEdit describes a change that the web server makes to the trial's page, or returns "". The reader must be in place.
func SeeEdit(c *config.Config, f Findings) string {
	return probe.Prober{Store: cache.New(c), Limit: probe.Quick}.SeeEdit(f.Page, f.Body)
}
