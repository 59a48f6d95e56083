package cache

import (
	"errors"
	"fmt"
	"testing"

	"twpc/cache/config"
	"twpc/cache/entry"
	"twpc/cache/pages"
)

func TestTenThousandMissingTopicsShareAFewFiles(t *testing.T) {
	dir := t.TempDir()
	s := New(&config.Config{Wiki: config.Wiki{Root: dir + "/cache", Data: dir, LogDir: dir}, Options: config.Options{MaxSize: 1 << 30}})
	err := s.Changes.StartAfresh("start")
	before := s.Pages.Measure().Total
	for i := range 10000 {
		key := pages.Key{Page: fmt.Sprint("Web/Missing", i), Missing: true}
		err = errors.Join(err, put(s, &pages.Build{Key: key, Entries: map[string]*entry.Entry{".tx": {Key: key.Sum(), Expires: 1}}}))
	}
	if grown := s.Pages.Measure().Total - before; err != nil || grown > 300*4096 {
		t.Errorf("they take %d bytes: %v", grown, err)
	}
}

func put(s *Store, b *pages.Build) error {
	_, err := s.Pages.Produce(nil, func() (*pages.Build, error) { return b, nil })
	return err
}
