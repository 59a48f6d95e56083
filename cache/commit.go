package cache

import (
	"errors"
	"os"
	"path"
	"slices"
	"strings"

	"twpc/cache/entry"
	"twpc/cache/index"
	"twpc/cache/layout"
)

// MaxParameterVariants bounds the variants that --cache-params gives one page.
const MaxParameterVariants = 16

// ParameterMark is in the name of every variant that has parameters.
const ParameterMark = "+"

// Reasons why a good render was not stored.
var (
	ErrOvertaken       = errors.New("the wiki changed during the render")
	ErrFull            = errors.New("the cache has reached --max-size")
	ErrTooManyVariants = errors.New("the page has too many variants")
)

// blockSize is what a file takes on disk, however short, on common file systems.
const blockSize = 4096

// Build is a render, ready to be stored.
type Build struct {
	Key Key
	// Entries are by file ending. They all expire at the same time.
	Entries      map[string]*entry.Entry
	Dependencies []string
	// Ordinary says that the web server could send the bodies with its own headers.
	Ordinary bool
}

// staged is a build whose files are written, but not yet in place.
type staged struct {
	*Build
	files map[string]string // name below the root, to temporary path
	size  int64
}

func (s *Store) stageBuild(b *Build) (*staged, error) {
	st := &staged{Build: b, files: map[string]string{}}
	var err error
	for ending, e := range b.Entries {
		err = errors.Join(err, s.stageFile(st, b.Key.stem()+ending, e.Encode()))
		if origin := s.directOrigin(b.Key); origin != "" && b.Ordinary {
			err = errors.Join(err, s.stageFile(st, directName(origin, b.Key.Page, ending), []byte(e.Body)))
			st.size += blockSize // the folder of its link
		}
	}
	return st, err
}

func (s *Store) stageFile(st *staged, name string, data []byte) (err error) {
	st.files[name], err = s.stage(data)
	st.size += onDisk(int64(len(data)))
	return err
}

func onDisk(size int64) int64 { return (size + blockSize - 1) / blockSize * blockSize }

// discard is always safe to defer.
func (st *staged) discard() {
	for _, temp := range st.files {
		_ = os.Remove(temp)
	}
}

// Commit stores a render that began at mark, unless pages were invalidated since.
func (s *Store) Commit(mark Mark, b *Build) error {
	st, err := s.stageBuild(b)
	defer st.discard()
	if err != nil {
		return err
	}
	return s.locked(func(ix *index.Index) error {
		// What stands in for a missing topic has no links, so any write overtakes it.
		if ix.Epoch != mark.epoch || b.Key.Missing && ix.Edition != mark.edition {
			return ErrOvertaken
		}
		return s.install(ix, st)
	})
}

// install links the page before it shows it: a crash between the two leaves only a spare link.
func (s *Store) install(ix *index.Index, st *staged) error {
	key := st.Key
	if strings.Contains(key.Variant, ParameterMark) && !key.Missing && !s.HasRoomFor(key) {
		return ErrTooManyVariants
	}
	if err := s.reserve(ix, st.size+2*blockSize); err != nil {
		return err
	}
	if key.Missing {
		if err := ix.Save(); err != nil {
			return err
		}
	} else if err := s.link(ix, st.Build); err != nil {
		return err
	}
	// Whatever the last build of this key left must not outlast it.
	for _, ending := range replyEndings {
		if st.Entries[ending] == nil {
			if err := unlessAbsent(os.Remove(s.Path(key.stem() + ending))); err != nil {
				return err
			}
		}
	}
	if origin := s.directOrigin(key); origin != "" {
		if err := s.removeDirect(origin, key.Page); err != nil {
			return err
		}
	}
	return s.placeAll(st)
}

func (s *Store) link(ix *index.Index, b *Build) error {
	page := b.Key.Page
	if err := errors.Join(ix.AddPage(page, path.Dir(page), b.Dependencies), s.noteSighting(page)); err != nil {
		return err
	}
	dependencies := slices.Clone(b.Dependencies)
	if len(s.Variants(page)) > 1 || b.Key.Variant != "" {
		dependencies = append(dependencies, s.Dependencies(page)...)
	}
	slices.Sort(dependencies)
	lines := append([]string{page}, slices.Compact(dependencies)...)
	if err := s.WriteFile(pageStem(page)+record, []byte(strings.Join(lines, "\n"))); err != nil {
		return err
	}
	for _, e := range b.Entries {
		if e.Expires != 0 {
			return s.writeTimer(b.Key, e.Expires)
		}
	}
	return nil
}

func (s *Store) reserve(ix *index.Index, size int64) error {
	if ix.Used+size > s.MaxSize {
		return ErrFull
	}
	ix.Used += size
	return nil
}

func (s *Store) placeAll(st *staged) error {
	for name, temp := range st.files {
		if err := s.place(temp, name); err != nil {
			return err
		}
		delete(st.files, name)
		if strings.HasPrefix(name, layout.Direct) {
			for _, link := range s.directLinks(name) {
				// Without it the page only goes through the reader.
				_, _ = s.makeFolder(path.Dir(link)), os.Link(s.Path(name), s.Path(link))
			}
		}
	}
	return nil
}

// HasRoomFor reports whether the page may have this variant with parameters.
func (s *Store) HasRoomFor(key Key) bool {
	others := slices.DeleteFunc(s.Variants(key.Page), func(k Key) bool {
		return k == key || !strings.Contains(k.Variant, ParameterMark)
	})
	return len(others) < MaxParameterVariants
}

// Improve adds better compressed forms of a stored page, if it is still the one given.
// It never replaces a bare body: Apache takes a file's length before it opens
// the file, and would send the new body cut to the old length.
func (s *Store) Improve(original *entry.Entry, b *Build) error {
	st, err := s.stageBuild(b)
	defer st.discard()
	if err != nil {
		return err
	}
	return s.locked(func(ix *index.Index) error {
		if current, _, found := s.Read(b.Key, layout.Identity); !found || current != *original {
			return ErrOvertaken
		}
		for name, temp := range st.files {
			if _, err := os.Lstat(s.Path(name)); err == nil && strings.HasPrefix(name, layout.Direct) {
				delete(st.files, name)
				_ = os.Remove(temp)
			}
		}
		if err := s.reserve(ix, st.size); err != nil {
			return err
		}
		if err := ix.Save(); err != nil {
			return err
		}
		return s.placeAll(st)
	})
}

// directOrigin names the folder where the key's bare bodies would be, if it can have any.
func (s *Store) directOrigin(key Key) string {
	switch {
	case !s.Direct || key.Missing || !layout.Plain(key.Page) || strings.Contains(key.Variant, ParameterMark):
		return ""
	case key.Variant == "":
		return s.Scheme + "-0"
	}
	return key.Variant
}

func (s *Store) removeDirect(origin, page string) (err error) {
	for _, ending := range []string{layout.Identity, layout.Gzip, layout.Zstd} {
		body := directName(origin, page, ending)
		links := s.directLinks(body)
		for _, name := range append(links, body) {
			err = errors.Join(err, unlessAbsent(os.Remove(s.Path(name))))
		}
		_ = os.Remove(s.Path(path.Dir(links[0])))
	}
	return err
}
