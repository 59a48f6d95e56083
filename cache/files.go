package cache

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"twpc/cache/layout"
)

// WriteFile replaces a file below the root. Others see the old contents or the
// new, never a part. It does not promise that the file survives a power cut.
func (s *Store) WriteFile(name string, data []byte) error {
	temp, err := s.stage(data)
	if err == nil {
		if err = s.place(temp, name); err != nil {
			_ = os.Remove(temp)
		}
	}
	return err
}

// stage writes a temporary file. The cleaner removes any that a crash leaves.
func (s *Store) stage(data []byte) (string, error) {
	temp := s.Path(tempDir, rand.Text())
	err := os.WriteFile(temp, data, 0o666)
	if errors.Is(err, fs.ErrNotExist) && s.makeFolder(tempDir) == nil {
		err = os.WriteFile(temp, data, 0o666)
	}
	if err != nil {
		_ = os.Remove(temp)
	}
	return temp, err
}

// place renames a file to a name below the root.
func (s *Store) place(from, name string) error {
	err := os.Rename(from, s.Path(name))
	if errors.Is(err, fs.ErrNotExist) {
		if err = s.makeFolder(filepath.Dir(name)); err == nil {
			err = os.Rename(from, s.Path(name))
		}
	}
	return err
}

// makeFolder never makes the generation itself. If that has just been renamed
// away, a page must not appear in a new one that has no index.
func (s *Store) makeFolder(name string) error {
	if name == layout.Pages || name == "." {
		return nil
	}
	err := os.Mkdir(s.Path(name), 0o777)
	if errors.Is(err, fs.ErrNotExist) {
		if err = s.makeFolder(filepath.Dir(name)); err == nil {
			err = os.Mkdir(s.Path(name), 0o777)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if top := filepath.Dir(name); err == nil && (top == layout.Pages && name != pendingDir && name != changersDir && name != timersDir && name != valuesDir ||
		top == layout.Direct || top == "." && strings.HasPrefix(name, retiredPrefix)) {
		_ = os.WriteFile(s.Path(name, "CACHEDIR.TAG"), []byte(cacheTag), 0o666)
	}
	return err
}

// cacheTag tells backup programs that a folder's files can be made again; see https://bford.info/cachedir/.
const cacheTag = "Signature: 8a477f597d28d172789f06886806bc55\n"

// names lists a folder below the root. A missing folder is empty.
func (s *Store) names(dir string) (names []string) {
	entries, _ := os.ReadDir(s.Path(dir))
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

// stampedName returns a name that no other host will choose, and that sorts by time.
func stampedName(now time.Time) string {
	return fmt.Sprintf("%019d-%s", now.UnixNano(), rand.Text()[:8])
}

// absent reports whether an error only says that there is no such file.
func absent(err error) bool { return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) }

func unlessAbsent(err error) error {
	if absent(err) {
		return nil
	}
	return err
}

func canWrite(dir string) error {
	const readWriteSearch = 7
	return syscall.Access(dir, readWriteSearch)
}
