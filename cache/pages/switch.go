package pages

import (
	"cmp"
	"errors"

	"twpc/cache/layout"
)

// ErrSwitchedOff is why nothing is stored while an admin has the cache off.
var ErrSwitchedOff = errors.New("the cache is switched off; switch it on in pcad")

// IsOff reports whether that is so.
func (c *Cache) IsOff() bool { return cmp.Or(c.Disk.Main, c.Disk).Has(layout.Off) }

// Switch only sets the state. Whoever switches off must then clear the cache.
func (c *Cache) Switch(on bool) error {
	folder := cmp.Or(c.Disk.Main, c.Disk)
	if on {
		return folder.Remove(layout.Off)
	}
	return folder.WriteFile(layout.Off, nil)
}
