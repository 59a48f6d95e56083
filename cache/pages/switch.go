package pages

import (
	"cmp"
	"errors"

	"twpc/cache/layout"
)

// ErrSwitchedOff is why nothing is stored while an admin has the cache off.
var ErrSwitchedOff = errors.New("the cache is switched off; switch it on in pcad")

// IsOff reports whether an admin has switched the cache off.
func (c *Cache) IsOff() bool { return cmp.Or(c.Disk.Main, c.Disk).Has(layout.Off) }

// Switch turns the storing of pages on or off. It drops nothing, so a caller that turns it off must then clear the cache.
func (c *Cache) Switch(on bool) error {
	folder := cmp.Or(c.Disk.Main, c.Disk)
	if on {
		return folder.Remove(layout.Off)
	}
	return folder.WriteFile(layout.Off, nil)
}
