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

// The web server's log does not say who answered a request. So each view in it
// is set against one in the spool, and those left over are the direct hits.

// maxLogLine is above what any web server accepts in a request line and two headers.
const maxLogLine = 64 << 10

// stampGrain is how far a file's time can lag the clock.
const stampGrain = 10 * time.Millisecond

// maxUnmatched bounds what is carried over to the next run.
const maxUnmatched = 5000

// position is a place in a log. It is known by the text just before it, which
// survives renaming, copying and compression alike.
type position struct {
	Path   string `json:"path"`
	Offset int64  `json:"offset"`
	Before uint64 `json:"before"`
}

// stretch is a part of a log that is yet to be read.
type stretch struct {
	path     string
	from, to int64 // to is -1 for a rotated log
}

func (f *folding) unreadAccessLog() ([]stretch, error) {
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
		return nil, nil // what came before is not ours to count
	}
	continues := func(path string) bool {
		sum, err := textBefore(path, last.Offset)
		return err == nil && sum == last.Before
	}
	if last.Offset > 0 && continues(now.Path) {
		return []stretch{{now.Path, last.Offset, now.Offset}}, nil
	}
	unread := []stretch{{now.Path, 0, now.Offset}}
	siblings, _ := os.ReadDir(filepath.Dir(now.Path))
	for _, sibling := range siblings {
		path := filepath.Join(filepath.Dir(now.Path), sibling.Name())
		// One that has not been written since the last look holds nothing new.
		if info, err := sibling.Info(); err == nil && path != now.Path && strings.HasPrefix(path, now.Path) &&
			info.ModTime().After(f.stats.Folded.Add(-stampGrain)) && continues(path) {
			return append([]stretch{{path, last.Offset, -1}}, unread...), nil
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

func (f *folding) readAccessLog(unread []stretch) {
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

// addDirect takes a line that twpc's own rules have had the web server write, which it does for direct hits only.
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

// matchKey leaves the address out behind a proxy, where the two logs name different ones.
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
