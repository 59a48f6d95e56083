// Package reply turns a stored entry into the answer to one request, without
// allocating. The reader and the builder both answer through it.
package reply

import (
	"strings"

	"twpc/cache/entry"
	"twpc/cgi/request"
)

// StatusPrefix begins the Cache-Status header (RFC 9211) of every reply.
const StatusPrefix = "Cache-Status: twpc; "

// Collapsed is the status of a request that waited for another's render.
const Collapsed = "fwd=miss; collapsed"

// MemoryLimit is the detail of a request that went to the wiki because the web server leaves the builder too little memory.
const MemoryLimit = "memory-limit"

// Values of Cache-Control. Browsers revalidate under each.
const (
	Revalidate = "max-age=0, must-revalidate"
	Private    = "private, no-cache"
	forEdges   = "public, max-age=0, s-maxage="
)

// Terms say how an entry is being sent.
type Terms struct {
	// Status is what follows the cache's name in Cache-Status.
	Status string
	// EdgeSeconds is how long shared caches may keep the reply; 0 makes them revalidate.
	EdgeSeconds int64
	// Private forbids shared caches to keep it at all.
	Private bool
	// Now is needed only for an entry with a timer.
	Now int64
}

// Compose returns the reply in pieces, to be written in order. The first piece
// is head, to which it adds.
func Compose(head *Text, r *request.Request, e *entry.Entry, terms Terms) [5]string {
	head.Add(StatusPrefix, terms.Status, "\r\nCache-Control: ")
	seconds := terms.EdgeSeconds
	if e.Expires != 0 {
		seconds = min(seconds, e.Expires-terms.Now)
	}
	code := 200
	if strings.HasPrefix(e.Content, "Status: 200") {
		code = r.Evaluate(e.Header("ETag: "), e.Built)
	}
	switch {
	case terms.Private || code == 412:
		head.Add(Private)
	case seconds > 0:
		head.Add(forEdges)
		head.AddNumber(seconds)
	default:
		head.Add(Revalidate)
	}
	head.Add("\r\n")
	switch {
	case code == 412:
		return [5]string{head.String(), "Status: 412 Precondition Failed\r\nContent-Type: text/plain\r\nContent-Length: 0\r\n\r\n"}
	case code == 304:
		return [5]string{head.String(), "Status: 304 Not Modified\r\n", e.Shared, "\r\n"}
	case r.Method == "HEAD":
		return [5]string{head.String(), e.Content, e.Shared, "\r\n"}
	}
	return [5]string{head.String(), e.Content, e.Shared, "\r\n", e.Body}
}

// AddVariant names the variant for an origin and a language.
func AddVariant(name *Text, origin request.Origin, language string) {
	name.Add(origin.Scheme(), "-")
	name.AddNumber(int64(origin.Host))
	if language != "" {
		name.Add("-", language)
	}
}

// NotAScript answers a browser that asks for one of the programs which only sit in the CGI folder.
const NotAScript = "Status: 404 Not Found\r\nContent-Type: text/plain\r\n\r\nThis program is not a web page.\n"

// OrdinaryType is the Content-Type of the pages that the web server may send by itself.
func OrdinaryType(charset string) string { return "text/html; charset=" + charset }
