package check

import (
	"cmp"
	"fmt"

	"twpc/cache/config"
	"twpc/cgi/health"
	"twpc/installer/internal/console"
	"twpc/installer/webserver"
)

// checkWorkers compares the web server's workers with those that the gate was sized for.
// It must follow checkServer, whose requests wake an fcgiwrap that systemd starts on demand.
func (c *checkup) checkWorkers() {
	now, unknown := *c.Config, error(nil)
	now.ServerWorkers, unknown = webserver.CountWorkers(c.Config)
	gate := health.DescribeGate(c.Config)
	changed := fmt.Sprintf("%s, but now number %d", gate, now.ServerWorkers)
	switch {
	case now.ServerWorkers == cmp.Or(c.ServerWorkers, config.UsualWorkers) && unknown == nil, now.ServerWorkers == c.ServerWorkers && unknown == nil, c.MaxWaiting > 0 && (unknown != nil || c.ServerWorkers == 0):
		console.Say(c.out, "ok       %s", gate)
	case unknown != nil:
		console.Say(c.out, "note     %s, which cannot be checked, since %v; %s", gate, unknown, webserver.CountRemedy)
	case c.ServerWorkers > 0 && now.GatePlaces() < c.GatePlaces():
		c.problem(changed, c.reinstall)
	default:
		console.Say(c.out, "note     %s; run %s", changed, c.reinstall)
	}
}
