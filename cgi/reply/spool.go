package reply

import (
	"twpc/cache/layout"
	"twpc/cgi/request"
)

// AddSpoolPath names this host's spool file below the cache's root. Each
// server address has its own, because appends over NFS are not atomic.
func AddSpoolPath(path *Text, r *request.Request) {
	server := request.Request{RemoteAddr: r.ServerAddr}
	path.Add("/", layout.Spool, "/at-", server.Client(""))
}

// AddSpoolLine records one request for the cleaner. A time of 0 means that it
// is counted, but left out of the wiki's log.
func AddSpoolLine(line *Text, outcome string, now int64, page, ending, client string) {
	line.Add(outcome, "\t")
	line.AddNumber(now)
	line.Add("\t", page, "\t", ending, "\t", client, "\n")
}
