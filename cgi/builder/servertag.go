package builder

import (
	"strconv"
	"strings"

	"twpc/cache/entry"
	"twpc/cache/lazy"
	"twpc/cgi/request"
)

// fileTag matches the ETag that a web server makes for a direct hit. nginx's has the file's time and then its size,
// and Apache's the size and then the time in microseconds.
var fileTag = lazy.Regexp(`^(?:W/)?"([0-9a-f]+)-([0-9a-f]+)"$`)

// adoptServersTag gives a page the tag that the client has from a direct hit, if that has the page's date, which changes whenever the page does.
// So whoever causes an unchanged page to be built again need not fetch it again.
func adoptServersTag(e *entry.Entry, clientsTag string) {
	if !strings.Contains(clientsTag, "-") {
		return
	}
	parts, date := fileTag().FindStringSubmatch(clientsTag), request.DateOr(e.Header("Last-Modified: "), -1)
	if parts == nil {
		return
	}
	seconds, _ := strconv.ParseInt(parts[1], 16, 64)
	microseconds, _ := strconv.ParseInt(parts[2], 16, 64)
	if seconds == date || microseconds/1e6 == date {
		e.Shared = strings.Replace(e.Shared, "ETag: "+e.Header("ETag: "), "ETag: "+clientsTag, 1)
	}
}
