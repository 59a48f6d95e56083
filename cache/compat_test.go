//go:build !nocompat

package cache

import (
	"errors"
	"os"
	"testing"
	"time"

	"twpc/cache/config"
	"twpc/cache/entry"
	"twpc/cache/wiki"
)

// This test uses the cache as a program written against the first release could.
func TestTheFirstReleasesNamesWork(t *testing.T) {
	dir := t.TempDir()
	s := &Store{Config: &config.Config{Wiki: config.Wiki{Root: dir + "/cache", Data: dir + "/data"}}, Now: time.Now}
	s.MaxSize, s.SomeIdle = 1<<20, 100
	key, author := Key{Page: "Web/Topic"}, Visitor{Address: "192.0.2.1", Token: NewToken()}
	err := errors.Join(os.Mkdir(s.Data, 0o755), s.StartAfresh("start"), s.Bypass(author, time.Hour), s.SignIn(author, true, true))
	mark, errMark := s.Mark()
	b := &Build{Key: key, Dependencies: []string{"data:x"}, Entries: map[string]*entry.Entry{".tx": {Key: key.Sum(), Body: "text"}}}
	err = errors.Join(err, errMark, s.Commit(mark, b), s.Record(wiki.Change{Fires: b.Dependencies}, author))
	bypasser, overdue := s.IsBypasser(author)
	_, admin := s.IsSignedIn(author)
	if err != nil || !s.Has(key.Page) || s.Schedule().Edits != 1 || !s.IsChanger(author) || !s.IsAuthor(author) || !bypasser || overdue || !admin {
		t.Fatalf("before publication: %v, %+v", err, s.Schedule())
	}
	if err := s.Publish(); err != nil || s.Has(key.Page) || s.IsChanger(author) || !errors.Is(s.Commit(mark, b), ErrOvertaken) {
		t.Fatalf("after it: %v, %+v", err, s.Schedule())
	}
}
