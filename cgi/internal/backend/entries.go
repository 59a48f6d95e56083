package backend

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"twpc/cache/config"
	"twpc/cache/edge/outbox"
	"twpc/cache/entry"
	"twpc/cgi/internal/compress"
	"twpc/cgi/render"
	"twpc/cgi/reply"
)

const httpTime = "Mon, 02 Jan 2006 15:04:05 GMT"

// unshared are the wiki's headers that belong to one reply, or that twpc writes itself.
var unshared = []string{
	"status", "set-cookie", "content-length", "content-type", "cache-control", "expires", "pragma", "vary", "etag", "last-modified",
	"date", "age", "connection", "transfer-encoding", "cache-status", "surrogate-key", "surrogate-control",
	"x-foswiki-validation", "x-foswiki-monitor-rendertime", "x-foswiki-pagecache", "x-foswikiaction", "x-foswikiuri", "x-twpc-plugin", "x-twpc-view", "x-twpc-page",
}

// OwnHeaders returns the header lines that the wiki added to this page.
func OwnHeaders(r *render.Reply) (lines string) {
	// The wikis print them in the order of Perl's hashes.
	for _, h := range slices.SortedStableFunc(slices.Values(r.Headers), func(a, b render.Header) int { return strings.Compare(a.Name, b.Name) }) {
		if !slices.Contains(unshared, strings.ToLower(h.Name)) {
			lines += h.Name + ": " + h.Value + "\r\n"
		}
	}
	return lines
}

// contentHeaders returns the header lines that describe the page, except for its length.
func contentHeaders(r *render.Reply) string {
	status := "200 OK"
	if r.Status == 404 {
		status = "404 Not Found"
	}
	return fmt.Sprintf("Status: %s\r\nContent-Type: %s\r\n%s", status, r.Get("Content-Type"), OwnHeaders(r))
}

// plainEntry is the uncompressed reply. Its tag is weak, because it stands for every coding.
func plainEntry(c *config.Config, t *Target, r *render.Reply, now, modified time.Time, expires int64) *entry.Entry {
	vary := "Accept-Encoding"
	if len(c.Languages) > 0 {
		vary += ", Accept-Language"
	}
	varies := ""
	if len(c.Edges) > 0 && len(c.VaryCookies) > 0 {
		// An edge whose rules do not know these cookies must not give their holders this page.
		vary, varies = vary+", Cookie", reply.VariesHeader+": "+strings.Join(c.VaryCookies, " ")+"\r\n"
	}
	e := &entry.Entry{Key: t.Sum(), Built: now.Unix(), Expires: expires, Body: r.Body}
	e.Content = contentHeaders(r) + compress.LengthLine(r.Body)
	e.Shared = fmt.Sprintf("ETag: W/\"%016x\"\r\nLast-Modified: %s\r\nVary: %s\r\n",
		entry.Sum(e.Content)^entry.Sum(e.Body), modified.UTC().Format(httpTime), vary) + varies
	if len(c.Edges) > 0 && !t.Missing {
		// Varnish and Fastly read the first, and Cloudflare the second.
		e.Shared += fmt.Sprintf("Surrogate-Key: %s %s\r\nCache-Tag: %[1]s,%[2]s\r\n", outbox.SiteTag, outbox.Tag(t.Page))
	}
	return e
}

// textEntry holds a marker, or a page whose dirty areas are still to be filled.
func textEntry(t *Target, now time.Time, expires int64, body string) *entry.Entry {
	return &entry.Entry{Key: t.Sum(), Built: now.Unix(), Expires: expires, Body: body}
}
