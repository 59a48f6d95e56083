package cache

import (
	"errors"
	"fmt"
	"testing"

	"twpc/cache/config"
	"twpc/cache/entry"
)

func TestTenThousandMissingTopicsShareAFewFiles(t *testing.T) {
	dir := t.TempDir()
	s := New(&config.Config{Wiki: config.Wiki{Root: dir + "/cache", Data: dir, LogDir: dir}, Options: config.Options{MaxSize: 1 << 30}})
	err := s.StartAfresh("start")
	mark, errMark := s.Mark()
	before := s.Measure().Total
	for i := range 10000 {
		key := Key{Page: fmt.Sprint("Web/Missing", i), Missing: true}
		err = errors.Join(err, s.Commit(mark, &Build{Key: key, Entries: map[string]*entry.Entry{".tx": {Key: key.Sum(), Expires: 1}}}))
	}
	if grown := s.Measure().Total - before; err != nil || errMark != nil || grown > 300*blockSize {
		t.Errorf("they take %d bytes: %v, %v", grown, err, errMark)
	}
}
