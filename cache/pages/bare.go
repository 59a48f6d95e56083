package pages

import (
	"crypto/rand"
	"errors"
	"os"
	"time"

	"twpc/cache/disk"
	"twpc/cache/entry"
	"twpc/cache/layout"
)

// A page that the web server can send has each body on disk once, under several names: one beside its entry, for
// the reader, and those that server rules look for. Its entries are only heads, and share one file with its dependencies.

// bareBody is a staged body, with the head that stands for its entry.
type bareBody struct {
	temp string
	head []byte
	size int64
}

// StoresBare reports whether the build's bodies are stored for the web server to send.
func (c *Cache) StoresBare(b *Build) bool {
	return b.SendsBare && b.Use != LastGoodCopy && c.directOrigin(b.Key) != ""
}

// stageBare dates the file by the entry's Last-Modified, since web servers make their validators from a file's time and size.
func (c *Cache) stageBare(e *entry.Entry, ending string) (bareBody, error) {
	temp, err := c.Disk.Stage([]byte(e.Body))
	if modified, undated := time.Parse(time.RFC1123, e.Header("Last-Modified: ")); err == nil && undated == nil {
		// Apache's ETag has the microseconds too. They tell apart two bodies of one length that were built in the same second.
		err = os.Chtimes(temp, time.Time{}, modified.Add(time.Duration(entry.Sum(e.Body)%1e6)*time.Microsecond))
	}
	// The extra block is the folder of Apache's link.
	return bareBody{temp, e.EncodeHead(ending), onDisk(int64(len(e.Body))) + blockSize}, err
}

// placeBare gives the web server its names last, so that it never sends a page of which the cache has no entry.
func (c *Cache) placeBare(st *Staged) error {
	if len(st.bare) == 0 {
		return nil
	}
	stem, dependencies := st.Key.stem(), pageStem(st.Key.Page)+layout.Dependencies
	var heads []byte
	for ending, body := range st.bare {
		heads = append(heads, body.head...)
		if err := c.placeLink(body.temp, stem+ending+layout.Body); err != nil {
			return err
		}
	}
	temp, err := c.Disk.Stage(append(heads, c.listing(st.Key.Page)...))
	defer func() { _ = os.Remove(temp) }()
	if err == nil {
		err = c.placeLink(temp, dependencies)
	}
	for ending := range st.bare {
		if err == nil {
			err = c.placeLink(temp, stem+ending)
		}
	}
	for ending, body := range st.bare {
		name := directName(c.directFolder(st.Build), st.Key.Page, ending)
		if err != nil || c.Disk.Has(name) {
			continue
		}
		if err = c.placeLink(body.temp, name); err == nil {
			for _, link := range c.directLinks(name) {
				_ = c.Disk.Link(name, link) // without the link, the reader sends the page
			}
		}
	}
	return err
}

// placeLink replaces a name with a hard link to the file at a path, or with a copy where the file system has no links.
func (c *Cache) placeLink(from, name string) error {
	temp := c.Disk.Path(disk.TempDir, rand.Text())
	defer func() { _ = os.Remove(temp) }()
	if os.Link(from, temp) != nil {
		data, err := os.ReadFile(from)
		info, failed := os.Stat(from)
		if err := errors.Join(err, failed); err != nil {
			return err
		}
		if err := errors.Join(os.WriteFile(temp, data, 0o666), os.Chtimes(temp, time.Time{}, info.ModTime())); err != nil {
			return err
		}
	}
	return c.Disk.Place(temp, name)
}

// keepBodies has a build use the bare bodies that are in place. A coding whose body there is another is left as it is.
func (c *Cache) keepBodies(st *Staged) {
	for ending, body := range st.bare {
		name := directName(c.directFolder(st.Build), st.Key.Page, ending)
		if !c.Disk.Has(name) {
			continue
		}
		_ = os.Remove(body.temp)
		if c.Disk.Read(name) != st.Entries[ending].Body || os.Link(c.Disk.Path(name), body.temp) != nil {
			delete(st.bare, ending)
		}
		st.size -= body.size
	}
}
