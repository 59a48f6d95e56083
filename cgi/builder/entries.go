package builder

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"twpc/cache"
	"twpc/cache/config"
	"twpc/cache/edge/outbox"
	"twpc/cache/entry"
	"twpc/cache/layout"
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

// ownHeaders returns the lines that the wiki added to this page.
func ownHeaders(r *render.Reply) (lines string) {
	// The wikis print them in the order of Perl's hashes.
	for _, h := range slices.SortedStableFunc(slices.Values(r.Headers), func(a, b render.Header) int { return strings.Compare(a.Name, b.Name) }) {
		if !slices.Contains(unshared, strings.ToLower(h.Name)) {
			lines += h.Name + ": " + h.Value + "\r\n"
		}
	}
	return lines
}

// commonHeaders returns the lines that the wiki adds to these pages, if they are the same on all.
func commonHeaders(s *cache.Store, names []string) string {
	var found []string
	for _, page := range names[:min(len(names), 2)] {
		t := usualTarget(s, page)
		r := renderer{store: s, nice: niceBuild}
		if result, err := r.run(t, r.job(t.environment(s, pageMode))); err == nil && result.refusal == "" && !result.report.Has("stamp") {
			found = append(found, ownHeaders(result.Reply))
		}
		if slices.Contains(found, "") {
			return ""
		}
	}
	if found = slices.Compact(found); len(found) != 1 || !reply.FitsRules(found[0]) {
		return ""
	}
	return found[0]
}

// plainEntry is the uncompressed reply. Its tag is weak, because it stands for every coding.
func plainEntry(c *config.Config, t *target, r *render.Reply, now time.Time, expires int64) *entry.Entry {
	status := "200 OK"
	if r.Status == 404 {
		status = "404 Not Found"
	}
	vary := "Accept-Encoding"
	if len(c.Languages) > 0 {
		vary += ", Accept-Language"
	}
	e := &entry.Entry{Key: t.Sum(), Built: now.Unix(), Expires: expires, Body: r.Body}
	e.Content = fmt.Sprintf("Status: %s\r\nContent-Type: %s\r\n%s%s", status, r.Get("Content-Type"), ownHeaders(r), lengthLine(r.Body))
	e.Shared = fmt.Sprintf("ETag: W/\"%016x\"\r\nLast-Modified: %s\r\nVary: %s\r\n",
		entry.Sum(e.Content)^entry.Sum(e.Body), now.UTC().Format(httpTime), vary)
	if len(c.Edges) > 0 && !t.Missing {
		// Varnish and Fastly read the first, and Cloudflare the second.
		e.Shared += fmt.Sprintf("Surrogate-Key: %s %s\r\nCache-Tag: %[1]s,%[2]s\r\n", outbox.SiteTag, outbox.Tag(t.Page))
	}
	return e
}

func lengthLine(body string) string { return fmt.Sprintf("Content-Length: %d\r\n", len(body)) }

// coded returns a plain entry with its body compressed.
func coded(plain *entry.Entry, coding, body string) *entry.Entry {
	e := *plain
	e.Content = strings.TrimSuffix(plain.Content, lengthLine(plain.Body)) + "Content-Encoding: " + coding + "\r\n" + lengthLine(body)
	e.Body = body
	return &e
}

func gzipped(plain *entry.Entry, level int) *entry.Entry {
	var body bytes.Buffer
	// These fail only for a bad level or a failing writer.
	writer, _ := gzip.NewWriterLevel(&body, level)
	_, _ = writer.Write([]byte(plain.Body))
	_ = writer.Close()
	return coded(plain, "gzip", body.String())
}

// Levels of gzip. Waiting readers get a few milliseconds of compression. A bare
// body is never replaced by a better one, so for that it tries a little harder.
const (
	quickLevel = 3
	bareLevel  = 6
)

func quickEntries(plain *entry.Entry, level int) map[string]*entry.Entry {
	return map[string]*entry.Entry{layout.Identity: plain, layout.Gzip: gzipped(plain, level)}
}

// canBeSentBare reports whether the web server's rules would give the page the very headers that it has.
func canBeSentBare(c *config.Config, plain *entry.Entry, cleanerKeepsTime bool) bool {
	return (plain.Expires == 0 || cleanerKeepsTime) && len(c.Edges) == 0 &&
		strings.EqualFold(plain.Content, "Status: 200 OK\r\nContent-Type: "+reply.BareType(c.Charset)+"\r\n"+c.CommonHeaders()+lengthLine(plain.Body))
}

// textEntry holds something other than a reply.
func textEntry(t *target, now time.Time, expires int64, body string) *entry.Entry {
	return &entry.Entry{Key: t.Sum(), Built: now.Unix(), Expires: expires, Body: body}
}
