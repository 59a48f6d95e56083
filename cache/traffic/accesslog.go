package traffic

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"twpc/cache/entry"
	"twpc/cache/layout"
)

// The web server's log does not say whether the server or twpc answered a request. So each view in
// that log is matched with one in the spool, and the views that are left over are the direct hits.

// maxLogLine is above what any web server accepts in a request line and two headers.
const maxLogLine = 64 << 10

// mtimeLag is how far a file's modification time can lag the clock.
const mtimeLag = 10 * time.Millisecond

// maxUnmatched bounds the requests in the spool that are kept to be matched in the next run.
const maxUnmatched = 5000

// position is a place in a log. A checksum of the text just before it finds that place again after the log is rotated or compressed.
type position struct {
	Path   string `json:"path"`
	Offset int64  `json:"offset"`
	Before uint64 `json:"before"`
}

// logRange is a part of a log that is yet to be read.
type logRange struct {
	path     string
	from, to int64 // to is -1 for a rotated log
}

func (f *folding) unreadAccessLog() ([]logRange, error) {
	if f.options.AccessLog == "" {
		return nil, nil
	}
	last, now := f.stats.AccessLog, position{Path: f.options.AccessLog}
	info, err := os.Stat(now.Path)
	if err == nil {
		now.Offset = info.Size()
		now.Before, err = textBefore(now.Path, now.Offset)
	}
	if err != nil {
		return nil, fmt.Errorf("direct hits are not counted: %w; let the cache's owner read the --access-log", err)
	}
	f.stats.AccessLog = now
	if last.Path != now.Path {
		return nil, nil // a new log is counted only from now on
	}
	continues := func(path string) bool {
		sum, err := textBefore(path, last.Offset)
		return err == nil && sum == last.Before
	}
	if last.Offset > 0 && continues(now.Path) {
		return []logRange{{now.Path, last.Offset, now.Offset}}, nil
	}
	unread := []logRange{{now.Path, 0, now.Offset}}
	siblings, _ := os.ReadDir(filepath.Dir(now.Path))
	for _, sibling := range siblings {
		path := filepath.Join(filepath.Dir(now.Path), sibling.Name())
		// A rotated log that has not been written since the last fold holds nothing new.
		if info, err := sibling.Info(); err == nil && path != now.Path && strings.HasPrefix(path, now.Path) &&
			info.ModTime().After(f.stats.Folded.Add(-mtimeLag)) && continues(path) {
			return append([]logRange{{path, last.Offset, -1}}, unread...), nil
		}
	}
	return unread, nil
}

// withLog calls read with a log's text from an offset on.
func withLog(path string, offset int64, read func(io.Reader)) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	var text io.Reader = file
	if !strings.HasSuffix(path, ".gz") {
		_, err = file.Seek(offset, io.SeekStart)
	} else if text, err = gzip.NewReader(file); err == nil {
		_, err = io.CopyN(io.Discard, text, offset)
	}
	if err == nil {
		read(text)
	}
	return err
}

// textBefore returns a checksum of the last lines before an offset.
func textBefore(path string, offset int64) (sum uint64, err error) {
	lines := make([]byte, min(offset, 4096))
	var errRead error
	err = withLog(path, offset-int64(len(lines)), func(text io.Reader) { _, errRead = io.ReadFull(text, lines) })
	return entry.Sum(string(lines)), errors.Join(err, errRead)
}

func (f *folding) readAccessLog(unread []logRange) {
	earlier := f.stats.Unmatched
	for _, part := range unread {
		_ = withLog(part.path, part.from, func(text io.Reader) {
			if part.to >= 0 {
				text = io.LimitReader(text, part.to-part.from)
			}
			for lines := bufio.NewReaderSize(text, maxLogLine); ; {
				line, _, err := lines.ReadLine()
				if err != nil {
					return
				}
				f.matchLine(string(line), earlier)
			}
		})
	}
	f.stats.Unmatched = map[string]int{}
	for key, count := range f.reached {
		if count > 0 && len(f.stats.Unmatched) < maxUnmatched {
			f.stats.Unmatched[key] = count
		}
	}
}

func (f *folding) matchLine(line string, earlier map[string]int) {
	logged, ok := parseAccessLine(line)
	if !ok {
		return
	}
	v := view{outcome: Direct, client: logged.client}
	v.page, ok = f.pageAt(logged.path)
	if !ok {
		return
	}
	switch key := f.matchKey(v); {
	case earlier[key] > 0:
		earlier[key]--
	case f.reached[key] > 0:
		f.reached[key]--
	case logged.served && f.topics.HasTopic(v.page):
		if !f.options.Quiet {
			v.when = logged.when
		}
		f.add(v)
	}
}

func (f *folding) pageAt(url string) (page string, ok bool) {
	path, isView := strings.CutPrefix(url, f.topics.Script(layout.View))
	if !isView {
		path, isView = strings.CutPrefix(url, f.topics.ViewURL)
	}
	if !isView || path != "" && path[0] != '/' {
		return "", false
	}
	return f.topics.Resolve(path)
}

// addDirect counts a line from the log that twpc's server rules write, which holds only direct hits.
func (f *folding) addDirect(line string) {
	logged, ok := parseAccessLine(line)
	if !ok || !logged.served {
		return
	}
	v := view{outcome: Direct, client: logged.client}
	if page, ok := f.pageAt(logged.path); ok && f.topics.HasTopic(page) {
		v.page = page
	}
	if !f.options.Quiet {
		v.when = logged.when
	}
	f.add(v)
}

// matchKey identifies a view in both the spool and the access log. Behind a proxy it omits the address, on which they differ.
func (f *folding) matchKey(v view) string {
	if len(f.options.TrustedProxies) > 0 {
		return f.topics.ToURL(v.page)
	}
	return f.topics.ToURL(v.page) + " " + v.client
}

// accessLine is a line in the common or the combined format.
type accessLine struct {
	client, path string
	when         time.Time
	served       bool // a GET or HEAD that got the page or a 304
}

func parseAccessLine(line string) (a accessLine, ok bool) {
	before, rest, _ := strings.Cut(line, " [")
	stamp, rest, _ := strings.Cut(rest, `] "`)
	request, rest, _ := strings.Cut(rest, `" `)
	words := strings.Split(request, " ")
	when, err := time.Parse("02/Jan/2006:15:04:05 -0700", stamp)
	if err != nil || len(words) != 3 {
		return a, false
	}
	// Some formats put the virtual host first.
	for _, field := range slices.Backward(strings.Fields(before)) {
		if address, err := netip.ParseAddr(field); err == nil {
			a.client = address.Unmap().WithZone("").String()
		}
	}
	path, _, _ := strings.Cut(strings.ReplaceAll(words[1], `\x`, "%"), "?")
	a.path, err = url.PathUnescape(path)
	a.when = when
	a.served = (words[0] == "GET" || words[0] == "HEAD") && (strings.HasPrefix(rest, "200 ") || strings.HasPrefix(rest, "304 "))
	return a, err == nil
}
