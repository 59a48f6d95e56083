package pages

import (
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"path"
	"slices"
	"syscall"

	"twpc/cache/layout"
)

// PlaceTestBody puts a body where the web server's rules look for the key's page, to test those rules. Nothing will ever
// drop it, so the key must name no topic. Even after an error, remove deletes every file and folder that was made.
func (c *Cache) PlaceTestBody(key Key, body string) (remove func() error, err error) {
	var zipped bytes.Buffer
	writer := gzip.NewWriter(&zipped)
	_, _ = writer.Write([]byte(body)) // these fail only for a failing writer
	_ = writer.Close()
	var made []string
	for ending, data := range map[string][]byte{layout.Identity: []byte(body), layout.Gzip: zipped.Bytes()} {
		name := directName(c.directOrigin(key), key.Page, ending)
		for _, name := range append(c.directLinks(name), name) {
			for missing := name; missing != "." && !c.Disk.Has(missing); missing = path.Dir(missing) {
				made = append(made, missing)
			}
			err = errors.Join(err, os.MkdirAll(c.Disk.Path(path.Dir(name)), 0o777), os.WriteFile(c.Disk.Path(name), data, 0o666))
		}
	}
	return func() (err error) {
		// A folder stays if a real page has come into it meanwhile.
		for _, name := range slices.Backward(slices.Sorted(slices.Values(made))) {
			if failed := c.Disk.Remove(name); !errors.Is(failed, syscall.ENOTEMPTY) {
				err = errors.Join(err, failed)
			}
		}
		return err
	}, err
}
