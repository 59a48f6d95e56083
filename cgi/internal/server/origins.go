package server

import (
	"slices"

	"twpc/cache"
	"twpc/cache/journal"
	"twpc/cgi/request"
)

// votes is how many of the latest builds decide the usual origin.
const votes = 100

func siteOf(s *cache.Store, origin request.Origin) string {
	return origin.Scheme() + "://" + s.Hosts[origin.Host]
}

func originLog(s *cache.Store) journal.Journal {
	return journal.Journal(s.Disk.Path(folder, "origins"))
}

// CountOrigin records the origin of a visitor for whom a page is built.
func CountOrigin(s *cache.Store, origin request.Origin) {
	if IsCaller() {
		originLog(s).Add(s.Now(), siteOf(s, origin))
	}
}

// UsualOrigin is the scheme and host that most visitors arrive with. Behind a CDN that ends TLS, it is not the wiki's own.
func UsualOrigin(s *cache.Store) request.Origin {
	counts := map[string]int{}
	for _, line := range originLog(s).Newest(votes) {
		counts[line.Text]++
	}
	return slices.MaxFunc(request.Origins(len(s.Hosts), s.Scheme), func(a, b request.Origin) int { return counts[siteOf(s, a)] - counts[siteOf(s, b)] })
}
