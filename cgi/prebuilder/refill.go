package prebuilder

import (
	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cgi/cleaner"
	"twpc/cgi/command"
	"twpc/cgi/internal/refill"
	"twpc/cgi/internal/server"
)

// runRefill is the process that the cleaner, pcad and the installer start.
func runRefill(s *cache.Store) error {
	return refill.Run(s, func() {
		// Otherwise the first visitor would show how the server runs the wiki, and that drops every page.
		if len(s.Disk.Names(layout.Server)) == 0 {
			_ = command.SendProbe(s.Site()+server.ProbePath(s.Topics), "")
		}
		_, _ = cleaner.FoldTraffic(s) // the cleaner warns of a failure
	})
}
