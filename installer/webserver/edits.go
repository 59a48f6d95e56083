package webserver

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"twpc/cache/config"
)

// Setup is what one server needs for one wiki: files of twpc's own, and lines that include them in the site's.
type Setup struct {
	*Running
	// Own are by path. Their text depends on settings that are found late, so it is made when it is asked for.
	Own map[string]func() (string, error)
	// Edited has the new text of the site's files.
	Edited map[string]string

	wiki       *config.Config
	texts      map[string]string
	insertions map[string][]insertion
}

type insertion struct {
	at   int
	text string
}

// For returns nil if the server's configuration does not name the wiki.
func For(r *Running, wiki *config.Config) (*Setup, error) {
	s := &Setup{
		Running: r, Own: map[string]func() (string, error){}, Edited: map[string]string{},
		wiki: wiki, texts: map[string]string{}, insertions: map[string][]insertion{},
	}
	place := s.placeInApache
	if r.Nginx {
		place = s.placeInNginx
	}
	if err := place(); err != nil || len(s.insertions) == 0 {
		return nil, err
	}
	for path, insertions := range s.insertions {
		text := s.texts[path]
		slices.SortStableFunc(insertions, func(a, b insertion) int { return cmp.Compare(a.at, b.at) })
		for _, i := range slices.Backward(insertions) {
			text = text[:i.at] + i.text + text[i.at:]
		}
		s.Edited[path] = text
	}
	return s, nil
}

// read returns a file's real path, and its text as it was before twpc changed it.
func (s *Setup) read(path string) (real, text string) {
	real, _ = filepath.EvalSymlinks(path)
	data, _ := os.ReadFile(real) // the server's own test has the last word on a file that cannot be read
	s.texts[real] = Without(string(data), s.wiki.ID)
	return real, s.texts[real]
}

func (s *Setup) insert(d *directive, at int, text string) {
	if i := (insertion{at, text}); !slices.Contains(s.insertions[d.file], i) {
		s.insertions[d.file] = append(s.insertions[d.file], i)
	}
}

// own returns the path of one of twpc's files, which lie beside the server's main one.
func (s *Setup) own(part string, text func() (string, error)) string {
	path := filepath.Join(filepath.Dir(s.Config), fmt.Sprintf("twpc-%s-%s.conf", s.wiki.ID, part))
	s.Own[path] = func() (string, error) {
		body, err := text()
		return ownHead + s.wiki.Bin + ownHeadEnd + body, err
	}
	return path
}

// The first line of each of twpc's files has the script folder between these.
const (
	ownHead    = "# Written by twpc's ./install --configure-server for "
	ownHeadEnd = ". Changes here are lost.\n"
)

// WrittenFor returns the script folder that the text of such a file names, or "".
func WrittenFor(text string) string {
	rest, isOwn := strings.CutPrefix(text, ownHead)
	if bin, _, found := strings.Cut(rest, ownHeadEnd); isOwn && found {
		return bin
	}
	return ""
}

// IsOwn reports whether the path is that of such a file.
func IsOwn(path, id string) bool {
	return regexp.MustCompile(`^twpc-` + regexp.QuoteMeta(id) + `-[a-z0-9]+\.conf$`).MatchString(filepath.Base(path))
}

// Without takes out of a file of the site's whatever twpc has put in it.
func Without(text, id string) string {
	id = regexp.QuoteMeta(id)
	path := `"[^"\n]*/twpc-` + id + `-[a-z0-9]+\.conf"`
	return regexp.MustCompile(`(?m)^[ \t]*(?:IncludeOptional `+path+`|include `+path+`;)\n| include `+path+`;`+
		`|^# twpc-`+id+` begins(?s:.*?)# twpc-`+id+` ends\n`).ReplaceAllString(text, "")
}

// NewFileMark is in an .htaccess that was not there before.
const NewFileMark = " begins, in a new file\n"

// WithBlock puts rules at the top of an .htaccess.
func WithBlock(text, id, rules string, isNew bool) string {
	mark := " begins\n"
	if isNew || strings.Contains(text, "# twpc-"+id+NewFileMark) {
		mark = NewFileMark
	}
	return "# twpc-" + id + mark + rules + "# twpc-" + id + " ends\n" + Without(text, id)
}
