package server

import (
	"twpc/cache"
	"twpc/cache/journal"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

// votes is how many of the latest builds decide the usual origin.
const votes = 100

func originName(origin request.Origin) string {
	name := reply.Text{Buffer: make([]byte, 64)}
	reply.AddVariant(&name, origin, "")
	return name.String()
}

// origins lists every scheme and host that pages are cached for, the wiki's own first.
func origins(s *cache.Store) (all []request.Origin) {
	for host := range s.Hosts {
		all = append(all, request.Origin{Secure: s.Scheme == "https", Host: host}, request.Origin{Secure: s.Scheme != "https", Host: host})
	}
	return all
}

func originLog(s *cache.Store) journal.Journal { return journal.Journal(s.Path(folder, "origins")) }

// CountOrigin notes the origin of a visitor for whom a page is built.
func CountOrigin(s *cache.Store, origin request.Origin) {
	if fromServer() {
		originLog(s).Add(s.Now(), origin.Scheme()+"://"+s.Hosts[origin.Host])
	}
}

// UsualOrigin is the scheme and host that most visitors arrive with. Behind a CDN that ends TLS, it is not the wiki's own.
func UsualOrigin(s *cache.Store) request.Origin {
	counts := map[string]int{}
	for _, line := range originLog(s).Newest(votes) {
		counts[line.Text]++
	}
	all, most := origins(s), 0
	usual := all[0]
	for _, origin := range all {
		if count := counts[origin.Scheme()+"://"+s.Hosts[origin.Host]]; count > most {
			usual, most = origin, count
		}
	}
	return usual
}
