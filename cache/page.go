package cache

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path"
	"strings"

	"twpc/cache/entry"
	"twpc/cache/layout"
)

// Endings of the files that only the builder reads.
const (
	// Uncacheable marks a page that goes to the wiki. Its body is the reason.
	Uncacheable = ".nc"
	// Dynamic holds a page with dirty areas.
	Dynamic = ".dyn"
	// record lists a page's name and dependencies. Its time is when the page was last read.
	record = ".dep"
)

// replyEndings are all that a variant of a page can have.
var replyEndings = []string{layout.Identity, layout.Gzip, layout.Zstd, Uncacheable, Dynamic}

// missingSlots bounds the replies kept for topics that do not exist.
const missingSlots = 256

// Key names one stored reply.
type Key struct {
	// Page is "Web/Topic", spelled as the topic's file is.
	Page string
	// Variant is empty for the wiki's own origin with no language or parameters.
	Variant string
	// Missing says that no such topic exists. Such keys share a few files.
	Missing bool
}

// ID is a short, safe name for the key.
func (k Key) ID() string { return digest(k.Page + "\n" + k.Variant) }

// Sum is the key as an entry records it.
func (k Key) Sum() uint64 { return entry.Sum(k.Page + "\n" + k.Variant) }

// stem is the path below the root that the key's files share.
func (k Key) stem() string {
	switch {
	case k.Missing:
		return fmt.Sprintf("%s/%02x", missingDir, k.Sum()%missingSlots)
	case k.Variant != "":
		return pageStem(k.Page) + layout.Variants + "/" + k.Variant
	}
	return pageStem(k.Page)
}

func pageStem(page string) string {
	if layout.Plain(page) {
		return layout.Pages + "/" + page
	}
	return hashedDir + "/" + digest(page)
}

// directName is the path of a bare body. The ending is one that no web server has a type for.
func directName(origin, page, ending string) string {
	return layout.Direct + "/" + origin + "/" + page + ".twpc-" + ending[1:]
}

// directLinks are the other names of a bare body. Apache's rules use one that is
// called as the view script is, so that whatever the site's configuration says of
// that name holds for it too. nginx looks for a gzipped file beside the plain one.
func (s *Store) directLinks(body string) []string {
	stem, coding, _ := strings.Cut(body, ".twpc-")
	links := []string{stem + "." + coding + "/" + layout.View + s.Suffix}
	if "."+coding == layout.Gzip {
		links = append(links, stem+".twpc-tx.gz")
	}
	return links
}

// SiteTag is the surrogate key that every page has.
const SiteTag = "twpc"

// Tag names a page, in all its variants, to edge caches.
func Tag(page string) string { return "p" + digest(page)[:16] }

func digest(s string) string {
	sum := sha256.Sum256([]byte(s))
	return hex.EncodeToString(sum[:16])
}

// perlDigest names the files that the plugin reads. MD5 is the one hash in Perl
// 5.8, and only its resistance to being reversed is relied on.
func perlDigest(s string) string { return fmt.Sprintf("%x", md5.Sum([]byte(s))) }

// Read returns the first of the key's files that is whole, expired or not.
func (s *Store) Read(key Key, endings ...string) (e entry.Entry, ending string, found bool) {
	return s.readAt(key.stem(), key, endings)
}

func (s *Store) readAt(stem string, key Key, endings []string) (e entry.Entry, ending string, found bool) {
	for _, ending := range endings {
		if ending == "" {
			continue
		}
		file, err := os.ReadFile(s.Path(stem + ending))
		if err != nil {
			continue
		}
		if e, ok := entry.Parse(string(file)); ok && e.Key == key.Sum() {
			return e, ending, true
		}
	}
	return e, "", false
}

// Dependencies returns what the page depended on when it was last built.
func (s *Store) Dependencies(page string) []string {
	_, dependencies := s.readRecord(pageStem(page) + record)
	return dependencies
}

func (s *Store) readRecord(name string) (page string, dependencies []string) {
	text, _ := os.ReadFile(s.Path(name))
	lines := strings.Split(string(text), "\n")
	return lines[0], lines[1:]
}

// Has reports whether any variant of the page is stored.
func (s *Store) Has(page string) bool {
	_, err := os.Lstat(s.Path(pageStem(page) + record))
	return err == nil
}

// Variants lists the keys under which the page has files.
func (s *Store) Variants(page string) []Key {
	keys := []Key{{Page: page}}
	for _, name := range s.names(pageStem(page) + layout.Variants) {
		if key := (Key{Page: page, Variant: strings.TrimSuffix(name, path.Ext(name))}); key != keys[len(keys)-1] {
			keys = append(keys, key)
		}
	}
	return keys
}

// Touch notes that the page was read, which puts it last in line for trimming.
func (s *Store) Touch(page string) { _ = s.touch(pageStem(page) + record) }

// touch stamps a file with the store's clock. Only a file's owner may choose
// its time, so anyone else gets the file system's.
func (s *Store) touch(name string) error {
	err := os.Chtimes(s.Path(name), s.Now(), s.Now())
	if os.IsPermission(err) {
		var data []byte
		if data, err = os.ReadFile(s.Path(name)); err == nil {
			err = s.WriteFile(name, data)
		}
	}
	return err
}
