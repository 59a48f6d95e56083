// Package assets keeps the compressed copies of styles and scripts, which the web server sends in place of the files in pub.
// A file is named by its URL's path.
package assets

import (
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"twpc/cache/config"
	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cache/lazy"
	"twpc/cache/pages"
	"twpc/cache/wiki"
)

// Endings matches the endings of the files that can have copies.
const Endings = "css|js|mjs|svg"

// plainName matches a name that reads the same in a URL and on disk, and has no hidden part.
var plainName = lazy.Regexp(`^(?:/[\w~@+-][\w.~@+-]*)+\.(?:` + Endings + `)$`)

// ErrChanged means that a file changed while it was being copied.
var ErrChanged = errors.New("it has just changed")

// Copies holds the copies of one wiki's files.
type Copies struct {
	Wiki  *config.Wiki
	Pages *pages.Cache
}

// Source returns the path of the file in pub that a name stands for, or "" if that name can have no copy.
func (c Copies) Source(name string) string {
	rest, isBelow := strings.CutPrefix(name, c.Wiki.PubURL+"/")
	if !isBelow || c.Wiki.PubURL == "" || c.Wiki.Pub == "" || !plainName().MatchString(name) {
		return ""
	}
	return filepath.Join(c.Wiki.Pub, rest)
}

// Stamp returns a text that changes whenever the file in pub does, or "" if there is no such file.
func (c Copies) Stamp(name string) string {
	info, err := os.Stat(c.Source(name))
	if err != nil || !info.Mode().IsRegular() {
		return ""
	}
	return fmt.Sprint(info.Size(), info.ModTime().UnixNano(), wiki.ChangedAt(info).UnixNano())
}

// Copy is one file in each of its codings.
type Copy struct {
	Name     string
	Modified time.Time
	// Brotli may be empty.
	Plain, Gzip, Brotli string
}

// Size is the sum of the lengths of the codings that are stored.
func (c Copy) Size() int64 { return int64(len(c.Gzip) + len(c.Brotli)) }

// Put stores a copy, unless the file has other bytes by now. A save removes copies
// under the same lock after it has written, so no outdated copy can outlast it.
func (c Copies) Put(file Copy) error {
	return c.Pages.Lock(func(l *pages.Locked) error {
		if c.Pages.IsOff() {
			return pages.ErrSwitchedOff
		}
		if now, err := os.ReadFile(c.Source(file.Name)); err != nil || string(now) != file.Plain {
			return ErrChanged
		}
		if err := l.Reserve(file.Size()); err != nil {
			return err
		}
		// Has looks for the Brotli copy, so that comes last.
		return errors.Join(c.place(file.Gzip, file.Modified, layout.AssetsGzip+file.Name), c.place(file.Brotli, file.Modified, layout.AssetsBrotli+file.Name))
	})
}

func (c Copies) place(body string, modified time.Time, name string) error {
	if body == "" {
		return nil
	}
	temp, err := c.Pages.Disk.Stage([]byte(body))
	if err = errors.Join(err, os.Chtimes(temp, time.Time{}, modified)); err == nil {
		err = c.Pages.Disk.Place(temp, name)
	}
	if err != nil {
		_ = os.Remove(temp)
	}
	return err
}

// Get returns a file's stored codings, without the plain one. found is false unless both are there.
func (c Copies) Get(name string) (file Copy, found bool) {
	folder := c.Pages.Disk
	file = Copy{Name: name, Gzip: folder.Read(layout.AssetsGzip + name), Brotli: folder.Read(layout.AssetsBrotli + name)}
	return file, file.Gzip != "" && file.Brotli != ""
}

// Has reports whether a file has its copies.
func (c Copies) Has(name string) bool { return c.Pages.Disk.Has(layout.AssetsBrotli + name) }

// Remove deletes the copies of a file, or of all below a folder.
func (c Copies) Remove(name string) (err error) {
	for _, stored := range []string{layout.AssetsGzip + name, layout.AssetsBrotli + name} {
		err = errors.Join(err, disk.UnlessAbsent(os.RemoveAll(c.Pages.Disk.Path(stored))))
	}
	return err
}

// Written removes the copies that writes through the wiki may have outdated. The caller holds the state lock.
func (c Copies) Written(writes []wiki.Write, change wiki.Change) (err error) {
	if c.Wiki.PubURL == "" || !c.Pages.Disk.Has(layout.Assets) {
		return nil
	}
	for _, w := range writes {
		// A name that is not plain has no copies, and may be too long for a path.
		if layout.Plain(w.Page) {
			err = errors.Join(err, c.Remove(path.Join(c.Wiki.PubURL, w.Page)))
		}
	}
	for _, dependency := range change.Fires {
		if rest, isBelow := strings.CutPrefix(dependency, wiki.File+c.Wiki.Pub); isBelow && c.Source(c.Wiki.PubURL+rest) != "" {
			err = errors.Join(err, c.Remove(c.Wiki.PubURL+rest))
		}
	}
	return err
}
