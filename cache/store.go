// Package cache keeps pages on disk, and decides when each must go. It knows
// nothing of CGI. docs/architecture.md describes the files.
//
// One lock, the state lock, orders every change to the set of pages. It is held
// for milliseconds and never during a render. The reader takes no lock at all.
package cache

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"twpc/cache/config"
	"twpc/cache/index"
	"twpc/cache/journal"
	"twpc/cache/layout"
	"twpc/cache/lock"
)

// Below the root. Names in a generation begin with "_", as no plain page's can.
const (
	indexDir    = layout.Pages + "/_index"
	pendingDir  = layout.Pages + "/_pending"
	changersDir = layout.Pages + "/_changers"
	timersDir   = layout.Pages + "/_timers"
	missingDir  = layout.Pages + "/_missing"
	hashedDir   = layout.Pages + "/_hashed"
	valuesDir   = layout.Pages + "/_values"
	tempDir     = "tmp"
)

// stateWait is far longer than the state lock is ever held by a healthy process.
const stateWait = 20 * time.Second

// denyAll keeps Apache 2.2 and 2.4 from serving the cache's files by URL.
const denyAll = `<IfModule mod_authz_core.c>
Require all denied
</IfModule>
<IfModule !mod_authz_core.c>
Deny from all
</IfModule>
`

// Store is the cache of one wiki.
type Store struct {
	*config.Config
	Now func() time.Time
	// Warnings is for the admin; the trace is written only with -v.
	Warnings, Debug journal.Journal
}

// New returns the store that a configuration describes. It touches no file.
func New(c *config.Config) *Store {
	return &Store{
		Config: c, Now: time.Now,
		Warnings: journal.Journal(filepath.Join(c.LogDir, "twpc-warnings.txt")),
		Debug:    journal.Journal(filepath.Join(c.LogDir, "twpc-debug.txt")),
	}
}

// Open returns the store of the wiki that the running program is installed in,
// and sets the process's umask so that whoever shares the cache can write it.
func Open() (*Store, error) {
	c, err := config.Load(config.OwnFolder())
	if err != nil {
		return nil, err
	}
	s := New(c)
	syscall.Umask(s.Umask())
	return s, nil
}

// Umask is the one under which the cache's files are made.
func (s *Store) Umask() int {
	if s.GroupWrites {
		return 0o002
	}
	return 0o022
}

// Path returns a path below the cache's root.
func (s *Store) Path(parts ...string) string {
	return filepath.Join(append([]string{s.Root}, parts...)...)
}

// LockPath returns the path of a named lock.
func (s *Store) LockPath(parts ...string) string {
	return s.Path(append([]string{layout.Locks}, parts...)...)
}

// Warn tells the admin of something that needs attention.
func (s *Store) Warn(format string, args ...any) {
	s.Warnings.Add(s.Now(), fmt.Sprintf(format, args...))
}

// Trace records a decision, if -v was given.
func (s *Store) Trace(format string, args ...any) {
	if s.Verbose {
		s.Debug.Add(s.Now(), fmt.Sprintf(format, args...))
	}
}

// Writable returns nil if this process can withdraw pages. If it cannot, it must not serve them.
func (s *Store) Writable() error {
	for _, dir := range []string{s.Root, s.LockPath()} {
		if err := canWrite(dir); errors.Is(err, fs.ErrNotExist) {
			return s.Prepare()
		} else if err != nil {
			return &fs.PathError{Op: "write to", Path: dir, Err: err}
		}
	}
	return nil
}

// Prepare makes whichever of the cache's lasting folders are missing.
func (s *Store) Prepare() error {
	if err := os.Mkdir(s.Root, 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	} else if err == nil && s.GroupWrites {
		// Both the web server and the owner work here, so files must take the group.
		_ = os.Chown(s.Root, -1, int(s.GID))
		_ = os.Chmod(s.Root, 0o775|fs.ModeSetgid)
	}
	for _, dir := range []string{tempDir, layout.Locks, layout.Live, layout.Spool, layout.Inbox} {
		if err := os.Mkdir(s.Path(dir), 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	if _, err := os.Lstat(s.Path(".htaccess")); err == nil {
		return nil
	}
	return s.WriteFile(".htaccess", []byte(denyAll))
}

// locked runs work under the state lock, with a sound index. If there is none,
// or work finds it damaged, the cache is cleared and work runs again.
func (s *Store) locked(work func(*index.Index) error) error {
	state, err := lock.Wait(s.LockPath("state"), stateWait)
	if err != nil {
		return err
	}
	defer state.Release()
	ix, err := index.Open(s.Path(indexDir))
	if err == nil {
		err = work(ix)
	}
	if !errors.Is(err, index.ErrDamaged) {
		return err
	}
	if ix, err = s.restart(ix.Used, false, "the cache or its index was missing or damaged"); err != nil {
		return err
	}
	return work(ix)
}

// Mark is a moment in the history of the cache.
type Mark struct{ epoch, edition string }

// Mark waits for any invalidation in progress. A render takes one before it begins.
func (s *Store) Mark() (mark Mark, err error) {
	state, err := lock.WaitShared(s.LockPath("state"), stateWait)
	if err != nil {
		return mark, err
	}
	ix, err := index.Open(s.Path(indexDir))
	state.Release()
	if err == nil {
		return Mark{ix.Epoch, ix.Edition}, nil
	}
	err = s.locked(func(ix *index.Index) error {
		mark = Mark{ix.Epoch, ix.Edition}
		return nil
	})
	return mark, err
}
