package server

import (
	"slices"

	"twpc/cache/journal"
	"twpc/cgi/request"
)

// votes is how many of the latest builds decide the usual origin.
const votes = 100

func (m Memory) siteOf(origin request.Origin) string {
	return origin.Scheme() + "://" + m.Topics.Hosts[origin.Host]
}

func (m Memory) originLog() journal.Journal {
	return journal.Journal(m.Tasks.Disk.Path(folder, "origins"))
}

// CountOrigin records the origin of a visitor for whom a page is built.
func (m Memory) CountOrigin(origin request.Origin) {
	if IsCaller() {
		m.originLog().Add(m.Tasks.Disk.Now(), m.siteOf(origin))
	}
}

// UsualOrigin is the scheme and host that most visitors arrive with. Behind a CDN that ends TLS, it is not the wiki's own.
func (m Memory) UsualOrigin() request.Origin {
	counts := map[string]int{}
	for _, line := range m.originLog().Newest(votes) {
		counts[line.Text]++
	}
	return slices.MaxFunc(request.Origins(len(m.Topics.Hosts), m.Topics.Scheme), func(a, b request.Origin) int { return counts[m.siteOf(a)] - counts[m.siteOf(b)] })
}
