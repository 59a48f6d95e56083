package copier

import (
	"crypto/rand"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"twpc/cache"
	"twpc/cache/assets"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cache/visitors"
	"twpc/cache/wiki"
)

const style = "/pub/System/Skin/a.css"

// site is a wiki's pub behind a server that has rules for copies.
type site struct {
	Copier
	t        *testing.T
	store    *cache.Store
	server   *httptest.Server
	now      time.Time
	requests atomic.Int64
	// noRules has the server ignore the copies, and ownHeader has it give the original a header that a copy lacks.
	noRules, ownHeader atomic.Bool
}

func newSite(t *testing.T) *site {
	s, dir := &site{t: t, now: time.Now()}, t.TempDir()
	s.server = httptest.NewServer(s)
	t.Cleanup(s.server.Close)
	s.store = cache.New(&config.Config{
		Wiki: config.Wiki{
			Root: dir + "/cache", Pub: dir + "/pub", Data: dir, LogDir: dir, PubURL: "/pub", Scheme: "http", Hosts: []string{s.server.Listener.Addr().String()},
		},
		Options: config.Options{Direct: true, MaxSize: 1 << 20, SomeIdle: 1000},
	})
	s.store.Now, s.Copier = func() time.Time { return s.now }, New(s.store)
	s.must(s.Disk.Prepare())
	s.must(s.store.Changes.Clear("a start"))
	s.put(style, "a { color: red }")
	return s
}

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Request", strings.Repeat("i", int(s.requests.Add(1))))
	for _, coding := range [][2]string{{"br", layout.AssetsBrotli}, {"gzip", layout.AssetsGzip}} {
		if name := coding[1] + r.URL.Path; !s.noRules.Load() && strings.Contains(r.Header.Get("Accept-Encoding"), coding[0]) && s.Disk.Has(name) {
			w.Header().Set("Content-Encoding", coding[0])
			http.ServeFile(w, r, s.Disk.Path(name))
			return
		}
	}
	if s.ownHeader.Load() {
		w.Header().Set("X-Folder", "pub")
	}
	http.ServeFile(w, r, s.Copies.Source(r.URL.Path))
}

func (s *site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) put(name, text string) {
	path := s.Copies.Source(name)
	s.must(errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(text), 0o666)))
}

// after lets time pass, does the cleaner's part, and checks whether the style then has a copy. It returns the number of requests.
func (s *site) after(wait time.Duration, want bool, loaded ...string) int64 {
	s.t.Helper()
	s.now = s.now.Add(wait)
	before := s.requests.Load()
	if s.must(s.Follow()); s.HasWork(loaded) {
		s.must(s.Run(loaded))
	}
	if s.Copies.Has(style) != want || s.Disk.Has(layout.AssetsGzip+style) != want {
		s.t.Fatalf("want a copy: %t; the list is %s", want, s.Disk.Read(layout.AssetList))
	}
	return s.requests.Load() - before
}

func TestAnIdleSiteIsLeftAlone(t *testing.T) {
	s, loaded := newSite(t), []string{style, "/pub/System/Skin/missing.css", "/pub/../data/x.css", "/pub/System/Skin/a.png"}
	s.after(0, true, loaded...)
	if s.now = s.now.Add(recheckAfter / 2); s.HasWork(loaded) {
		t.Errorf("there is work, with the list %s", s.Disk.Read(layout.AssetList))
	}
}

func TestCopiesFollowTheServersSettings(t *testing.T) {
	s := newSite(t)
	s.noRules.Store(true)
	asked := 0
	for range 100 {
		if s.after(3*time.Minute, false, style) > 0 {
			asked++
		}
	}
	if asked > 8 {
		t.Errorf("a server without rules was asked in %d of 100 runs", asked)
	}
	s.noRules.Store(false)
	s.after(longestRetry, true, style)
	s.ownHeader.Store(true)
	s.after(recheckAfter, false, style)
}

func TestACopyOutlastsAServerThatIsDown(t *testing.T) {
	s := newSite(t)
	s.after(0, true, style)
	s.server.Close()
	s.now = s.now.Add(recheckAfter)
	if err := s.Run(nil); !errors.Is(err, errNoAnswer) || !s.Copies.Has(style) {
		t.Errorf("%v; the copy is there: %t", err, s.Copies.Has(style))
	}
}

func TestDamageAndDisuse(t *testing.T) {
	s := newSite(t)
	s.after(0, true, style)
	s.must(s.Disk.WriteFile(layout.AssetsGzip+style, []byte(gzipOf("other"))))
	s.after(recheckAfter, true)
	if stored, _ := s.Copies.Get(style); !isWhole(stored, "a { color: red }") {
		t.Error("a damaged copy has stayed")
	}
	s.must(s.Disk.WriteFile(layout.AssetList, []byte("{")))
	s.after(0, false)
	s.after(0, true, style)
	s.after(forgetAfter+time.Hour, false)
}

// noise returns text that compresses to about five eighths of its size.
func noise(size int) (text string) {
	for len(text) < size {
		text += rand.Text()
	}
	return text
}

func TestCopiesAreBounded(t *testing.T) {
	s := newSite(t)
	room := s.store.Pages.Room()
	s.put(style, noise(40<<10))
	s.after(0, true, style)
	if taken := room - s.store.Pages.Room(); taken < 40<<10 {
		t.Errorf("the copies count as %d bytes", taken)
	}
	s.put(style, noise(200<<10))
	s.after(0, false, style)
}

func TestWritesRemoveCopies(t *testing.T) {
	s := newSite(t)
	log := s.store.Changes
	for name, write := range map[string]func() error{
		"a save": func() error {
			return log.Record([]wiki.Write{{Page: "System/Skin"}}, wiki.Change{}, visitors.Visitor{}, "")
		},
		"a plugin's file": func() error {
			return log.Record(nil, wiki.Change{Fires: []string{wiki.File + s.Copies.Source(style)}}, visitors.Visitor{}, "")
		},
		"a clear":   func() error { return log.Clear("a test") },
		"a failure": s.store.Pages.Abandon,
	} {
		s.must(s.store.Pages.Tidy())
		s.after(0, true, style)
		if s.must(write()); s.Copies.Has(style) {
			t.Errorf("%s left the copy", name)
		}
	}
	if err := s.Copies.Put(assets.Copy{Name: style, Plain: "as it was before a save"}); !errors.Is(err, assets.ErrChanged) {
		t.Errorf("an outdated copy gave %v", err)
	}
	s.must(s.store.Pages.Switch(false))
	s.after(0, false, style)
}

func TestWhatIsLoaded(t *testing.T) {
	page := `<link rel=stylesheet href=/pub/a.css><style media="all">@import url('http://host/pub/b.css?v=1'); @import "/pub/c.css";</style>
		<SCRIPT src="/pub/d.js"></SCRIPT> /pub/text.js <a href="/pub/link.js">/pub/label.js</a><img src="/pub/e.svg#x"> /pub/after.js <p>/pub/`
	if got := loadedByPage(page, "/pub"); !slices.Equal(got, []string{"/pub/a.css", "/pub/b.css", "/pub/c.css", "/pub/d.js", "/pub/e.svg"}) {
		t.Errorf("the page loads %q", got)
	}
	text := `@import"b.css"; @import url( '../c.css?v=2' ); a { background: URL(/pub/d.svg#x), url(/pub/d.svg) }`
	if got := loadedByStyle("/pub/skin/a.css", text); !slices.Equal(got, []string{"/pub/skin/b.css", "/pub/c.css", "/pub/d.svg"}) {
		t.Errorf("the style loads %q", got)
	}
}
