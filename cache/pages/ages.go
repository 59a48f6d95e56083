package pages

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"twpc/cache/layout"
)

// agesLedger has a line for each build that is to be made again when it is old.
const agesLedger ledger = indexDir + "/ages"

const ageFormat = "%d %q %q %q" // when it was built, the page, the variant, the recipe

// Aged is a stored reply that is due to be built again.
type Aged struct {
	Key    Key
	Recipe string
	line   string
}

func (l *Locked) recordAge(b *Build) error {
	for _, e := range b.Entries {
		if b.Recipe != "" {
			return l.add(agesLedger, fmt.Sprintf(ageFormat, e.Built, b.Key.Page, b.Key.Variant, b.Recipe))
		}
	}
	return nil
}

// RenewAged calls renew with the replies that were built before a time. renew returns the
// replies that it has dealt with, and is given the others again at the next call.
func (c *Cache) RenewAged(before time.Time, renew func([]Aged) []Aged) error {
	r, err := c.readLedger(agesLedger)
	if err != nil {
		return err
	}
	newest, left := map[Key]Aged{}, map[string]bool{}
	for _, line := range r.lines() {
		a, built := Aged{line: line}, int64(0)
		if _, err := fmt.Sscanf(line, ageFormat, &built, &a.Key.Page, &a.Key.Variant, &a.Recipe); err != nil {
			continue
		}
		delete(left, newest[a.Key].line)
		left[line] = true
		if built > before.Unix() {
			delete(newest, a.Key)
		} else {
			newest[a.Key] = a
		}
	}
	if len(newest) == 0 {
		return nil
	}
	for _, a := range renew(slices.Collect(maps.Values(newest))) {
		delete(left, a.line)
	}
	return c.keepOnly(r, slices.DeleteFunc(r.lines(), func(line string) bool { return !left[line] }))
}

// HasAged reports whether the reply is still stored, and was built before the time.
func (c *Cache) HasAged(key Key, before time.Time) bool {
	e, _, found := c.Read(key, layout.Gzip, layout.Identity, Dynamic)
	return found && e.Built <= before.Unix()
}
