package cache

import (
	"cmp"
	"crypto/rand"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cache/index"
	"twpc/cache/layout"
)

// These outlast a clear.
const (
	authorsDir   = "authors"
	bypassersDir = "bypassers"
	usersDir     = "users"
)

// tokenPrefix begins the file of a cookie. The rest is a hash, so a list of the files gives no cookie away.
const tokenPrefix = "cookie-"

// Visitor is known by either or both of an address and a cookie's value.
type Visitor struct{ Address, Token string }

// NewToken returns an unguessable value for a cookie.
func NewToken() string { return rand.Text() }

func (v Visitor) cookieFile() string { return tokenPrefix + perlDigest(v.Token) }

func (v Visitor) fileNames() (names []string) {
	if v.Address != "" {
		names = append(names, v.Address)
	}
	if v.Token != "" {
		names = append(names, v.cookieFile())
	}
	return names
}

// Presence is a changer with its last write, or a bypasser with the end of its time.
type Presence struct {
	Name string    `json:"name"`
	Time time.Time `json:"time"`
}

// presences lists a folder of visitors, the earliest first. Each file holds its time.
func (s *Store) presences(dir string) (all []Presence) {
	for _, name := range s.names(dir) {
		if when, _, found := s.presence(dir, name); found {
			all = append(all, Presence{name, when})
		}
	}
	slices.SortStableFunc(all, func(a, b Presence) int { return cmp.Compare(a.Time.Unix(), b.Time.Unix()) })
	return all
}

// presence reads one file. A damaged one gives a time long past.
func (s *Store) presence(dir, name string) (when time.Time, note string, found bool) {
	text, err := os.ReadFile(s.Path(dir, name))
	stamp, note, _ := strings.Cut(strings.TrimSpace(string(text)), " ")
	seconds, _ := strconv.ParseInt(stamp, 10, 64)
	return time.Unix(max(seconds, 1), 0), note, err == nil
}

// mark needs the state lock if the visitor has an address, or its hint could be pruned.
func (s *Store) mark(dir string, v Visitor, when time.Time, note string) (err error) {
	if v.Address != "" {
		err = s.WriteFile(layout.Live+"/"+v.Address, nil)
	}
	for _, name := range v.fileNames() {
		err = errors.Join(err, s.WriteFile(dir+"/"+name, []byte(strconv.FormatInt(when.Unix(), 10)+" "+note+"\n")))
	}
	return err
}

func (s *Store) unmark(dir string, v Visitor) error {
	return s.locked(func(*index.Index) (err error) {
		for _, name := range v.fileNames() {
			err = errors.Join(err, unlessAbsent(os.Remove(s.Path(dir, name))))
		}
		s.pruneHints()
		return err
	})
}

// pruneHints gives addresses that no longer need live pages their fast hits back.
func (s *Store) pruneHints() {
	if len(s.names(layout.Inbox)) > 0 {
		return // one may be for an author who is not yet a changer
	}
	for _, address := range s.names(layout.Live) {
		if !slices.ContainsFunc([]string{changersDir, bypassersDir, usersDir}, func(dir string) bool {
			_, err := os.Lstat(s.Path(dir, address))
			return !absent(err)
		}) {
			_ = os.Remove(s.Path(layout.Live, address))
		}
	}
}

func (s *Store) forgetIdleVisitors() {
	for dir, keep := range map[string]time.Duration{usersDir: KeepUsers, authorsDir: keepAuthors} {
		for _, p := range s.presences(dir) {
			if s.Now().Sub(p.Time).Abs() >= keep {
				_ = os.Remove(s.Path(dir, p.Name))
			}
		}
	}
}
