// Package download answers a request for a file: its validators, its preconditions and its range (RFC 9110).
package download

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cgi/reply"
	"twpc/cgi/request"
)

const httpTime = "Mon, 02 Jan 2006 15:04:05 GMT"

// File is what is known of the file.
type File struct {
	Size     int64
	Modified time.Time
	// Content has the header lines that describe it, except for its length. Lifetime is a Cache-Control line, or empty.
	Content, Lifetime string
}

// serverCodings undoes what Apache adds to the tag of a reply that it compresses.
var serverCodings = strings.NewReplacer(`-gzip"`, `"`, `-br"`, `"`)

// Answer returns the reply's headers, and the part of the file that follows them.
func Answer(r *request.Request, f File, now time.Time) (head string, start, length int64) {
	tag := fmt.Sprintf(`"%x-%x"`, f.Size, f.Modified.UnixNano())
	shared := cmp.Or(f.Lifetime, "Cache-Control: "+reply.Private+"\r\n") + "ETag: " + tag + "\r\n"
	// A file may change again within its second, and that date would then stand for both.
	hasDate := f.Modified.Unix() < now.Unix()
	if hasDate {
		shared += "Last-Modified: " + f.Modified.UTC().Format(httpTime) + "\r\n"
	}
	conditions := *r
	conditions.IfNoneMatch = serverCodings.Replace(r.IfNoneMatch)
	if slices.Contains(strings.Fields(strings.ReplaceAll(r.IfMatch, ",", " ")), tag) {
		conditions.IfMatch = "*"
	}
	if !hasDate {
		conditions.IfModifiedSince = ""
	}
	switch conditions.Evaluate(tag, f.Modified.Unix()) {
	case 304:
		return "Status: 304 Not Modified\r\n" + shared + "\r\n", 0, 0
	case 412:
		return "Status: 412 Precondition Failed\r\n" + noBody, 0, 0
	}
	status, length := "Status: 200 OK\r\n", f.Size
	isSameFile := r.IfRange == "" || r.IfRange == tag || hasDate && request.DateOr(r.IfRange, math.MinInt64) == f.Modified.Unix()
	if from, to, valid := parseRange(r.Range, f.Size); valid && isSameFile && r.Method == "GET" {
		if from >= to {
			return fmt.Sprintf("Status: 416 Range Not Satisfiable\r\nContent-Range: bytes */%d\r\n%s", f.Size, noBody), 0, 0
		}
		status, start, length = fmt.Sprintf("Status: 206 Partial Content\r\nContent-Range: bytes %d-%d/%d\r\n", from, to-1, f.Size), from, to-from
	}
	head = fmt.Sprintf("%s%sAccept-Ranges: bytes\r\n%sContent-Length: %d\r\n\r\n", status, shared, f.Content, length)
	if r.Method == "HEAD" {
		return head, 0, 0
	}
	return head, start, length
}

const noBody = "Cache-Control: no-store\r\nContent-Type: text/plain\r\nContent-Length: 0\r\n\r\n"

// parseRange returns the offsets of a range's first byte, and of the byte after its last. Only a single range is valid; a server may ignore any other.
func parseRange(header string, size int64) (from, to int64, valid bool) {
	unit, span, _ := strings.Cut(header, "=")
	before, after, hasDash := strings.Cut(strings.TrimSpace(span), "-")
	first, hasFirst := offset(before)
	last, hasLast := offset(after)
	switch {
	case !strings.EqualFold(unit, "bytes") || !hasDash || size == 0:
	case before == "" && hasLast:
		return max(size-last, 0), size, true
	case hasFirst && after == "":
		return first, size, true
	case hasFirst && hasLast && first <= last:
		return first, min(last, size-1) + 1, true
	}
	return 0, 0, false
}

// offset takes a number that is too large for the largest.
func offset(digits string) (n int64, valid bool) {
	n, _ = strconv.ParseInt(digits, 10, 64)
	return n, digits != "" && strings.Trim(digits, "0123456789") == ""
}
