package check

import (
	"errors"
	"slices"

	"twpc/cache"
	"twpc/cache/edge"
	"twpc/cache/layout"
	"twpc/installer/internal/console"
	"twpc/installer/internal/privilege"
)

func (c *checkup) checkPurging(s *cache.Store, subject *privilege.Subject) {
	if err := subject.CheckCDNs(); err != nil {
		c.expect(false, "", err.Error(), "do that, and run "+c.reinstall)
		return
	}
	for _, err := range subject.TryEdges() {
		if errors.Is(err, edge.ErrNoTags) && slices.Contains(s.Outbox.Listeners(), layout.Hook) {
			console.Say(c.out, "note     %v; unless pc-hook purges the CDN, %s", err, edge.Remedy(err))
		} else {
			c.expect(false, "", err.Error(), edge.Remedy(err))
		}
	}
}
