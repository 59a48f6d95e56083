package cache

import (
	"errors"
	"fmt"
	"testing"

	"twpc/cache/config"
	"twpc/cache/entry"
	"twpc/cache/pages"
	"twpc/cache/wiki"
)

func TestThousandsOfPagesAreRetiredInOneStep(t *testing.T) {
	dir := t.TempDir()
	s := New(&config.Config{Wiki: config.Wiki{Root: dir + "/cache", Data: dir, LogDir: dir}, Options: config.Options{MaxSize: 1 << 30}})
	err := s.Changes.StartAfresh("start")
	var key pages.Key
	for i := range 2001 {
		key = pages.Key{Page: fmt.Sprint("Web/Page", i)}
		err = errors.Join(err, put(s, &pages.Build{
			Key: key, Entries: map[string]*entry.Entry{".tx": {Key: key.Sum()}}, Dependencies: []string{"topic:Web/SideBar"},
		}))
	}
	err = errors.Join(err, s.Changes.Apply(wiki.Change{Fires: []string{"topic:Web/SideBar"}, Cause: "an edit"}))
	drop, _ := s.Pages.LastDrop(key.Page)
	if _, _, retired := s.Pages.LastGood(key, ".tx"); err != nil || s.Pages.Has(key.Page) || !retired || drop.Text != "an edit, on which 2001 pages depended" {
		t.Errorf("retired: %t, because of %q: %v", retired, drop.Text, err)
	}
}

func put(s *Store, b *pages.Build) error {
	_, err := s.Pages.Produce(nil, func() (*pages.Build, error) { return b, nil })
	return err
}
