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

// AddWhyLine records the reason why a view was not a hit.
func AddWhyLine(line *Text, reason string) { line.Add("why\t", reason, "\n") }

// AddGateLine records what the gate did with a request for a script. Of the query it keeps only the parameters' names.
func AddGateLine(line *Text, script, result string, r *request.Request) {
	line.Add("gate\t")
	addPrintable(line, script, 40)
	line.Add("\t", result, "\t")
	if !r.Reads() {
		line.Add("POST")
	}
	for query, count := r.Query, 0; query != "" && count < 8; count++ {
		var name string
		name, _, query = request.NextParameter(query)
		line.Add(";")
		addPrintable(line, name, 24)
	}
	line.Add("\t")
	addPrintable(line, r.UserAgent, 200)
	line.Add("\n")
}

func addPrintable(line *Text, text string, most int) {
	for i := range min(len(text), most) {
		if text[i] < ' ' || text[i] > '~' {
			line.Add("?")
		} else {
			line.Add(text[i : i+1])
		}
	}
}
