package pages

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cache/disk"
	"twpc/cache/entry"
	"twpc/cache/layout"
)

// retiredPrefix begins the name of a folder beside the generation, so that moving pages there needs no space.
const retiredPrefix = "retired-"

// keepRetired is how long a last good copy lasts: enough for a wiki that breaks overnight.
const keepRetired = 24 * time.Hour

// maxRetired bounds the folders that a look for a last good copy must try.
const maxRetired = 64

func newRetiredName(now time.Time) string { return retiredPrefix + disk.StampedName(now) }

// retirementFolder is where single pages are retired to. One serves for an hour.
func (c *Cache) retirementFolder() string {
	if usable, _ := c.retired(); len(usable) > 0 && usable[0] > newRetiredName(c.Disk.Now().Add(-time.Hour)) {
		return usable[0]
	}
	return newRetiredName(c.Disk.Now())
}

func retiredName(folder, name string) string { return folder + strings.TrimPrefix(name, layout.Pages) }

// retire moves a page's file, if there is one, to a folder of retired pages.
func (c *Cache) retire(name, folder string) {
	if c.Disk.Has(name) && c.Disk.Place(c.Disk.Path(name), retiredName(folder, name)) == nil && !c.Disk.Has(folder+"/"+backupTag) {
		c.tagForBackups(folder)
	}
}

// retired lists the folders of retired pages, the newest first, split into those in use and those past it.
func (c *Cache) retired() (usable, spent []string) {
	for _, name := range slices.Backward(c.Disk.Names(".")) {
		stamp, ok := strings.CutPrefix(name, retiredPrefix)
		if !ok {
			continue
		}
		stamp, _, _ = strings.Cut(stamp, "-")
		nanos, _ := strconv.ParseInt(stamp, 10, 64)
		if c.Disk.Now().Sub(time.Unix(0, nanos)).Abs() < keepRetired && len(usable) < maxRetired {
			usable = append(usable, name)
		} else {
			spent = append(spent, name)
		}
	}
	return usable, spent
}

// LastGood returns the newest copy of a page that has expired or been retired, and not withdrawn.
func (c *Cache) LastGood(key Key, endings ...string) (e entry.Entry, ending string, found bool) {
	// Taking the version waits out a withdrawal, and finishes one that was cut short.
	if _, err := c.Version(); err != nil || key.Missing {
		return e, "", false
	}
	e, ending, found = c.Read(key, endings...)
	if found && (e.Expires == 0 || c.Disk.Now().Sub(time.Unix(e.Expires, 0)) < keepRetired) {
		return e, ending, true
	}
	// Only the plain and the gzipped file are replaced when a page is retired again.
	endings = slices.DeleteFunc(slices.Clone(endings), func(ending string) bool { return ending == layout.Zstd || ending == layout.Brotli })
	usable, _ := c.retired()
	for _, folder := range usable {
		e, ending, found = c.readAt(retiredName(folder, key.stem()), key, endings)
		if found {
			return e, ending, true
		}
	}
	return e, "", false
}

// storeRetired makes a build its key's last good copy, without storing it as fresh.
func (l *Locked) storeRetired(st *Staged) error {
	c := l.cache
	if c.beingWritten(st.Dependencies) {
		return ErrOvertaken
	}
	folder := c.retirementFolder()
	// One that takes an earlier one's place needs no more room.
	if !c.Disk.Has(retiredName(folder, st.Key.stem()+layout.Identity)) {
		if err := errors.Join(l.reserve(st.size), l.index.Save()); err != nil {
			return err
		}
	}
	for name, temp := range st.files {
		if err := c.Disk.Place(temp, retiredName(folder, name)); err != nil {
			return err
		}
	}
	if !c.Disk.Has(folder + "/" + backupTag) {
		c.tagForBackups(folder)
	}
	return nil
}

func (c *Cache) discardRetired() error {
	usable, spent := c.retired()
	return c.Disk.Trash(append(usable, spent...)...)
}

// DeleteRetired deletes every retired page now.
func (c *Cache) DeleteRetired() error { return errors.Join(c.discardRetired(), c.Disk.Tidy()) }
