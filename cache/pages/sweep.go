package pages

import (
	"crypto/rand"
	"errors"
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"twpc/cache/disk"
	"twpc/cache/layout"
)

const (
	// sweepFrom is the number of pages from which a drop works on whole folders.
	sweepFrom = 32
	// namesPerPage is about how many names a page has, with its bare bodies.
	namesPerPage = 16
	// listedPerPage is how many of a folder's names can be listed in the time that it takes to drop one page by itself.
	listedPerPage = 128
)

// sweep drops many pages quickly. It frees no file, since that is slow, and is left to the
// cleaner. Where most of a web goes, it takes the web's folders away whole, and puts back what stays.
type sweep struct {
	webs []sweptWeb
	// singles are the pages that are dropped one by one.
	singles []string
	// renames is about how many steps it all takes.
	renames int
}

type sweptWeb struct {
	name  string
	pages []string
	// folders has those of the web's bare bodies, and last that of its entries.
	folders []sweptFolder
}

type sweptFolder struct {
	name           string
	going, staying []string
}

func (f sweptFolder) goesWhole() bool { return len(f.staying) < len(f.going) }

// planSweep changes nothing.
func (c *Cache) planSweep(pages []string) (s sweep) {
	byWeb := map[string][]string{}
	for _, page := range pages {
		if len(pages) >= sweepFrom && layout.Plain(page) {
			byWeb[path.Dir(page)] = append(byWeb[path.Dir(page)], page)
		} else {
			s.singles = append(s.singles, page)
		}
	}
	// A web comes before its subwebs, whose folders will be moved into its own.
	for _, name := range slices.Sorted(maps.Keys(byWeb)) {
		web, listed := c.listWeb(name, byWeb[name])
		if !listed {
			s.singles = append(s.singles, byWeb[name]...)
			continue
		}
		s.webs = append(s.webs, web)
		for _, f := range web.folders {
			s.renames += min(len(f.going), len(f.staying))
		}
	}
	s.renames += len(s.singles) * namesPerPage
	return s
}

// listWeb sorts the names in a web's folders by whether they belong to the pages. It gives up on a folder that is too large to be worth it.
func (c *Cache) listWeb(name string, pages []string) (web sweptWeb, listed bool) {
	web = sweptWeb{name: name, pages: pages}
	topics := map[string]bool{}
	for _, page := range pages {
		topics[path.Base(page)] = true
	}
	var parents []string
	for _, origin := range c.Disk.Names(layout.Direct) {
		parents = append(parents, layout.Direct+"/"+origin)
	}
	for _, parent := range append(parents, layout.Pages) {
		f := sweptFolder{name: parent + "/" + name}
		names, whole := listUpTo(c.Disk.Path(f.name), len(pages)*listedPerPage)
		if !whole {
			return web, false
		}
		for _, name := range names {
			// A name without an ending is a subweb, which may have a topic's name.
			if topic, _, isPage := strings.Cut(name, "."); isPage && topics[topic] {
				f.going = append(f.going, name)
			} else {
				f.staying = append(f.staying, name)
			}
		}
		web.folders = append(web.folders, f)
	}
	return web, true
}

func listUpTo(path string, limit int) (names []string, whole bool) {
	folder, err := os.Open(path)
	if err != nil {
		return nil, disk.UnlessAbsent(err) == nil
	}
	defer folder.Close()
	for err == nil && len(names) < limit {
		var more []string
		more, err = folder.Readdirnames(limit - len(names))
		names = append(names, more...)
	}
	return names, errors.Is(err, io.EOF)
}

// emptied reports whether none of the web's pages stays.
func (w sweptWeb) emptied() bool {
	return !slices.ContainsFunc(w.folders[len(w.folders)-1].staying, func(name string) bool { return strings.Contains(name, ".") })
}

// sweep carries out a plan. If retire is set, the pages are kept as last good copies.
func (c *Cache) sweep(s sweep, retire bool) error {
	// The pages are gathered outside the trash, where the cleaner could delete those that are to be put back.
	gathered := disk.TempDir + "/" + rand.Text()
	for _, web := range s.webs {
		if c.moveOut(web, gathered) != nil {
			s.singles = append(s.singles, web.pages...) // deleting needs no free space
		}
	}
	// Whatever these leave among the temporary files is out of use, and the cleaner deletes it.
	retireTo := ""
	if len(s.webs) > 0 {
		_ = c.Disk.Trash(retiredName(gathered, layout.Direct))
		destination := disk.TrashName()
		if retire {
			c.tagForBackups(gathered)
			destination = newRetiredName(c.Disk.Now())
		}
		_ = os.Rename(c.Disk.Path(gathered), c.Disk.Path(destination))
	}
	if retire {
		retireTo = c.retirementFolder()
	}
	for _, page := range s.singles {
		if err := c.dropPage(page, retireTo); err != nil {
			return err
		}
	}
	return nil
}

// moveOut moves a web's dropped pages to a folder. Bare bodies leave first and come back last, so that a kill
// leaves none without its entry, by which the cleaner finds that it has expired or grown old.
func (c *Cache) moveOut(web sweptWeb, to string) error {
	for _, f := range web.folders {
		var err error
		if f.goesWhole() {
			err = c.Disk.Place(c.Disk.Path(f.name), retiredName(to, f.name))
		} else {
			err = c.moveNames(f.name, retiredName(to, f.name), f.going, true)
		}
		if err != nil {
			return err
		}
	}
	for _, f := range slices.Backward(web.folders) {
		if !f.goesWhole() {
			continue
		}
		if err := c.moveNames(retiredName(to, f.name), f.name, f.staying, false); err != nil {
			return err
		}
	}
	return nil
}

// moveNames moves names to another folder, which it makes if need be. It holds both open, which halves the time.
func (c *Cache) moveNames(from, to string, names []string, going bool) error {
	if len(names) == 0 {
		return nil
	}
	if err := c.Disk.Place(c.Disk.Path(from, names[0]), to+"/"+names[0]); err != nil {
		return err
	}
	source, err := os.Open(c.Disk.Path(from))
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.Open(c.Disk.Path(to))
	if err != nil {
		return err
	}
	defer target.Close()
	for _, name := range names[1:] {
		if going && strings.Contains(name, bareMark) {
			err = unix.Unlinkat(int(source.Fd()), name, 0) // this is quicker still, since the body has another name
		} else {
			err = unix.Renameat(int(source.Fd()), name, int(target.Fd()), name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
