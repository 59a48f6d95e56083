package cachework

import (
	"twpc/cache/traffic"
	"twpc/cgi/health"
)

// Members returns signed-in users' share of recent views. Before twpc has statistics, the wiki's own log shows it.
func (c Cache) Members(isFirstInstall bool) (m traffic.Members) {
	_ = AsOwner(&c.Wiki, func() error {
		if isFirstInstall {
			m = traffic.MembersInLog(&c.Wiki, c.disk.Now())
		} else {
			m = health.LiveMembers(traffic.ReadStats(c.disk))
		}
		return nil
	})
	return m
}
