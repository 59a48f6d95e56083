package pages

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"twpc/cache/entry"
	"twpc/cache/layout"
)

const lastModified = "Sun, 06 Nov 1994 08:49:37 GMT"

// bareBuild has the codings that a compressed page has. The text of each body ends with its file ending, unless that is Identity.
func (f *fixture) bareBuild(key Key, body string, dependencies ...string) *Build {
	f.Direct = true
	b := f.build(key, body, dependencies...)
	b.SendsBare, b.Entries[layout.Identity].Shared = true, "Last-Modified: "+lastModified+"\r\n"
	for _, ending := range []string{layout.Gzip, layout.Brotli} {
		coded := *b.Entries[layout.Identity]
		coded.Body += ending
		b.Entries[ending] = &coded
	}
	return b
}

func (f *fixture) stat(name string) fs.FileInfo {
	f.t.Helper()
	info, err := os.Stat(f.Disk.Path(name))
	f.must(err)
	return info
}

func TestAPageWithBareBodiesTakesSevenInodes(t *testing.T) {
	f := newFixture(t)
	for _, use := range []Use{Fresh, Renewal} {
		b := f.bareBuild(pageA, "a", part)
		b.Use = use
		delete(b.Entries, layout.Brotli)
		f.must(f.produce(b))
		b = f.bareBuild(pageA, "a")
		f.must(f.AddCodings(b.Entries[layout.Identity], b))
		inodes := map[uint64]bool{}
		for _, pattern := range []string{"cache/Web/*", "cache/_direct/*/Web/*", "cache/_direct/*/Web/*/*", "tmp/*"} {
			paths, _ := filepath.Glob(f.Disk.Path(pattern))
			for _, path := range paths {
				inodes[f.stat(path[len(f.Disk.Root):]).Sys().(*syscall.Stat_t).Ino] = true
			}
		}
		if got := f.Dependencies(pageA.Page); len(inodes) != 7 || len(got) != 1 || got[0] != part {
			t.Errorf("it takes %d inodes, and depends on %q", len(inodes), got)
		}
		for ending, want := range b.Entries {
			if got, _, _ := f.Read(pageA, ending); got != *want {
				t.Errorf("%s is %+v", ending, got)
			}
		}
	}
	f.drop(edit)
	f.want(pageA, "", "a")
	if left := f.Disk.Names("cache/Web"); left != nil {
		t.Errorf("the drop left %q", left)
	}
}

func TestADamagedBareBodyIsAMiss(t *testing.T) {
	f := newFixture(t)
	for _, damaged := range []string{"", "tex", "texT", "text and more"} {
		f.must(f.produce(f.bareBuild(pageA, "text")))
		f.want(pageA, "text", "text")
		f.must(os.WriteFile(f.Disk.Path(layout.Direct, "http-0/Web/A.twpc-tx"), []byte(damaged), 0o666))
		f.want(pageA, "", "")
	}
}

func TestABareBodysTimeDependsOnlyOnItsEntry(t *testing.T) {
	f := newFixture(t)
	dated := func(body string) time.Time {
		f.must(f.produce(f.bareBuild(pageA, body)))
		return f.stat(layout.Direct + "/http-0/Web/A.gz/view").ModTime()
	}
	first, again, other := dated("a"), dated("a"), dated("b")
	if got := first.UTC().Format("Mon, 02 Jan 2006 15:04:05 GMT"); got != lastModified || !again.Equal(first) || other.Equal(first) {
		t.Errorf("it is dated %v, then %v, and another page %v", first, again, other)
	}
}

func TestABetterCodingDoesNotReplaceABareBody(t *testing.T) {
	f := newFixture(t)
	f.must(f.produce(f.bareBuild(pageA, "a")))
	better := f.bareBuild(pageA, "a")
	better.Entries[layout.Gzip] = &entry.Entry{Key: pageA.Sum(), Body: "shorter"}
	f.must(f.AddCodings(better.Entries[layout.Identity], better))
	if e, _, _ := f.Read(pageA, layout.Gzip); e.Body != "a.gz" || f.Disk.Read(layout.Direct, "http-0/Web/A.gz/view") != "a.gz" {
		t.Errorf("the entry has %q, or the bare body was replaced", e.Body)
	}
}
