package check

import (
	"errors"
	"slices"

	"twpc/cache/edge"
	"twpc/cache/layout"
	"twpc/installer/internal/console"
)

func (c *checkup) checkPurging() {
	if err := c.subject.CheckCDNs(); err != nil {
		c.problem(err.Error(), "do that, and run "+c.reinstall)
		return
	}
	for _, err := range c.subject.TryEdges() {
		if errors.Is(err, edge.ErrNoTags) && slices.Contains(c.health.Outbox.Listeners(), layout.Hook) {
			console.Say(c.out, "note     %v; unless pc-hook purges the CDN, %s", err, edge.Remedy(err))
		} else {
			c.problem(err.Error(), edge.Remedy(err))
		}
	}
}
