package pages

import (
	"errors"
	"fmt"
	"path"
	"strings"
	"syscall"

	"twpc/cache/disk"
	"twpc/cache/entry"
	"twpc/cache/layout"
)

// Only the builder reads the files with these endings.
const (
	// Uncacheable marks a page that goes to the wiki. Its body is the reason.
	Uncacheable = ".nc"
	// Dynamic holds a page with dirty areas.
	Dynamic = ".dyn"
)

// replyEndings are the endings of all the files that one variant of a page can have.
var replyEndings = []string{layout.Identity, layout.Gzip, layout.Zstd, layout.Brotli, Uncacheable, Dynamic}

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
func (k Key) ID() string { return disk.HashedName(k.Page + "\n" + k.Variant) }

// Sum is the checksum of the key that its entries hold, so that an entry is never sent for another key.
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
	return hashedDir + "/" + disk.HashedName(page)
}

// directOrigin names the folder for the key's bare bodies, or is "" if the web server may not send that page by itself.
func (c *Cache) directOrigin(key Key) string {
	switch {
	case !c.Direct || key.Missing || !layout.Plain(key.Page) || strings.Contains(key.Variant, ParameterMark):
		return ""
	case key.Variant == "":
		return c.Topics.Scheme + "-0" + c.DirectSuffix
	}
	return key.Variant + c.DirectSuffix
}

// bareMark begins the ending of a bare body, which is one that no web server has a type for.
const bareMark = ".twpc-"

// directName is the name of a bare body.
func directName(origin, page, ending string) string {
	return layout.Direct + "/" + origin + "/" + page + bareMark + ending[1:]
}

// directLinks returns the hard links to a bare body. Apache's rules use one that has the view script's name, so that
// the site's settings for that name apply to it too. nginx looks for a compressed file beside the plain one.
func (c *Cache) directLinks(body string) []string {
	stem, coding, _ := strings.Cut(body, bareMark)
	links := []string{stem + "." + coding + "/" + layout.View + c.Topics.Suffix}
	if "."+coding == layout.Gzip || "."+coding == layout.Brotli {
		links = append(links, stem+bareMark+"tx."+coding)
	}
	return links
}

func (c *Cache) removeDirect(origin, page string) (err error) {
	for _, ending := range []string{layout.Identity, layout.Gzip, layout.Zstd, layout.Brotli} {
		body := directName(origin, page, ending)
		links := c.directLinks(body)
		err = errors.Join(err, c.unlink(append(links, body)...))
		_ = syscall.Rmdir(c.Disk.Path(path.Dir(links[0])))
	}
	return err
}

// unlink is Disk.Remove for names that are mostly absent. It takes one system call for such a name, not two.
func (c *Cache) unlink(names ...string) (err error) {
	for _, name := range names {
		if disk.UnlessAbsent(syscall.Unlink(c.Disk.Path(name))) != nil {
			err = errors.Join(err, c.Disk.Remove(name))
		}
	}
	return err
}
