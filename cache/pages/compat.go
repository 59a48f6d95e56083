//go:build !nocompat

// This file keeps the names of earlier releases working. Nothing of twpc's uses them.

package pages

import "twpc/cache/index"

// Deprecated: use Cache.Produce, which takes the version itself.
func (b *Build) BeganAt(version index.Version) { b.version = version }

func (c *Cache) commitAs(use Use, began index.Version, b *Build) error {
	b.Use, b.version = use, began
	return c.commit(b)
}

// Deprecated: use Produce.
func (c *Cache) Commit(began index.Version, b *Build) error { return c.commitAs(Fresh, began, b) }

// Deprecated: use Produce.
func (c *Cache) Replace(began index.Version, b *Build) error { return c.commitAs(Renewal, began, b) }

// Deprecated: use Produce.
func (c *Cache) KeepLastGood(began index.Version, b *Build) error {
	return c.commitAs(LastGoodCopy, began, b)
}

// Deprecated: use DropAndStore.
func (l *Locked) Store(st *Staged) error { return l.store(st) }
