package server

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"twpc/cache/config"
	"twpc/cache/wiki"
)

func TestWhoDecidesTheUsualOrigin(t *testing.T) {
	const own, other = "https://wiki", "http://wiki"
	m := Memory{Topics: wiki.Tree{Wiki: &config.Wiki{Scheme: "https", Hosts: []string{"wiki"}}}}
	from := func(day, count int, site, address string) (lines string) {
		for i := range count {
			when := time.Date(2020, 1, day, 0, 0, 0, 0, time.UTC).Format(time.RFC3339)
			lines += fmt.Sprintln(when, site, voterAt(strings.ReplaceAll(address, "N", fmt.Sprint(i))))
		}
		return lines
	}
	visitor := from(1, 1, own, "192.0.2.1")
	for name, c := range map[string]struct{ file, want string }{
		"nobody":                  {"", own},
		"one busy guest":          {visitor + from(1, 200, other, "10.0.0.1"), own},
		"one IPv6 customer":       {visitor + from(1, 200, other, "2001:db8:1:N::1"), own},
		"a few guests":            {visitor + from(1, lead, other, "10.0.0.N"), own},
		"many guests":             {visitor + from(1, lead+1, other, "::ffff:10.0.0.N"), other},
		"many IPv6 customers":     {visitor + from(1, lead+1, other, "2001:db8:N::1"), other},
		"the latest voters":       {from(1, 200, own, "10.0.1.N") + from(1, 60, other, "10.0.0.N"), other},
		"one proxy":               {from(1, 1, other, "10.0.0.1"), other},
		"one proxy, a stray vote": {visitor + from(9, 1, other, "10.0.0.1"), other},
		"an earlier release":      {"damage\n2020-01-01T00:00:00Z " + other + "\n", other},
	} {
		if got := m.siteOf(m.elect(readVotes(c.file))); got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}
