package installer

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/installer/files"
)

// asOwner does work in the cache with its owner's rights, so that no link planted there leads anywhere new.
func asOwner(s *cache.Store, work func() error) error {
	defer syscall.Umask(syscall.Umask(s.Umask()))
	return s.Owner().Do(work)
}

func (in *installation) planCache(legacy bool) {
	s := in.store
	_, err := os.Lstat(s.Root)
	existed := err == nil
	in.planCacheDir()
	in.planDirectLinks(s, s.Direct)
	// The undo is a step of its own, so that it also follows a start that fails halfway.
	in.add("use "+s.Root+" for the cache", func() error { return nil }, func() error {
		if existed {
			return asOwner(s, func() error { return s.Changes.Clear("an install was undone") })
		}
		return removeCache(s)
	})
	in.add("clear the cache", func() error {
		return asOwner(s, func() error {
			if legacy {
				// Its folders were open to everyone. Whatever cannot be deleted is cleared next.
				_ = os.RemoveAll(s.Root)
			}
			if err := s.Pages.Disk.Prepare(); err != nil {
				return err
			}
			return errors.Join(s.Changes.StartAfresh("twpc was installed"), s.Tasks.RecordInstall())
		})
	}, nil)
	// Rules that still look there must find nothing.
	if old := in.old; old != nil && old.Bin == s.Bin && old.PagesRoot() != s.PagesRoot() {
		in.add("remove the pages from "+old.PagesRoot(), func() error { return removePages(cache.New(old), s) }, nil)
	}
}

// planCacheDir makes --cache-dir's folder for the cache's owner, who may be unable to.
func (in *installation) planCacheDir() {
	s, owner := in.store, in.store.Owner()
	if s.CacheDir == "" {
		return
	}
	if _, err := os.Stat(filepath.Dir(s.CacheDir)); err != nil {
		in.fail(fmt.Errorf("--cache-dir: %w; give a folder that exists, or a new one in such a folder", err))
	}
	for _, dir := range []string{s.CacheDir, s.PagesRoot()} {
		if _, err := os.Lstat(dir); err != nil {
			in.put(dir, &files.File{Mode: fs.ModeDir | 0o777&^fs.FileMode(s.Umask()), Owner: &owner})
		}
	}
	// This undo empties the folder, so that the last one can remove it.
	if _, err := os.Lstat(s.PagesRoot()); err != nil {
		in.add("use "+s.PagesRoot()+" for the pages", func() error { return nil }, func() error { return removePages(s, s) })
	}
}

// removePages deletes one configuration's, with the rights of another's owner, since pc-config may have been forged.
func removePages(old, as *cache.Store) error {
	return asOwner(as, func() error {
		if _, err := os.Lstat(old.PagesRoot()); err != nil {
			return nil
		}
		err := errors.Join(old.Pages.Abandon(), old.Pages.Disk.Tidy())
		if old.CacheDir != "" {
			_ = os.RemoveAll(old.PagesRoot()) // the folder itself stays if only root can remove it
		}
		return err
	})
}

// planDirectLinks makes, or removes, the links by which Apache finds bare bodies inside the script folder.
func (p *plan) planDirectLinks(s *cache.Store, wanted bool) {
	var link *files.File
	if owner := s.Owner(); wanted {
		link = &files.File{Link: s.Pages.Disk.Path(layout.Direct), Mode: fs.ModeSymlink | 0o777, Owner: &owner}
	}
	folder := s.Program(layout.DirectFolder)
	p.removeStrays(folder)
	p.put(s.Program(layout.DirectLink), link)
	p.put(filepath.Join(folder, "all"), link)
	if !wanted {
		p.put(folder, nil)
	}
}

// drainLimit is how long uninstall waits for requests that are under way.
const drainLimit = 90 * time.Second

// drain waits until no builder has been at work for a moment. One that is still queued needs vief.
func drain(s *cache.Store) {
	const look, quietLooks = 100 * time.Millisecond, 5
	for deadline, quiet := time.Now().Add(drainLimit), 0; quiet < quietLooks && time.Now().Before(deadline); quiet++ {
		time.Sleep(look)
		_ = asOwner(s, func() error {
			return filepath.WalkDir(s.Disk.LockPath(), func(path string, d fs.DirEntry, _ error) error {
				if d != nil && d.Type().IsRegular() && filepath.Dir(path) != s.Disk.LockPath() && lock.Held(path) {
					quiet = -1
				}
				return nil
			})
		})
	}
}

// removeCache takes the pages out of use first, so that any rules left in the
// web server do nothing even if some files cannot be deleted.
func removeCache(s *cache.Store) error {
	err := errors.Join(files.Put(string(s.Warnings), nil), files.Put(string(s.Debug), nil))
	_ = asOwner(s, s.Pages.Abandon)
	if s.CacheDir != "" {
		err = errors.Join(err, removePages(s, s))
		_ = syscall.Rmdir(s.PagesRoot())
	}
	if info, errRoot := os.Lstat(s.Root); errRoot == nil && !info.IsDir() {
		_ = asOwner(s, s.Pages.DeleteRetired)
		return errors.Join(err, errors.New("it is a link, and what it leads to may hold other files"))
	}
	// A last compression may still be adding a file.
	const tries, pause = 20, 50 * time.Millisecond
	failed := files.RemoveTree(s.Root)
	for try := 1; try < tries && errors.Is(failed, syscall.ENOTEMPTY); try++ {
		time.Sleep(pause)
		failed = files.RemoveTree(s.Root)
	}
	return errors.Join(err, failed)
}
