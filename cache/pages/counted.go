package pages

import "twpc/cache/index"

// Counted returns an upper bound on the bytes that the cache takes, without a walk. Only Trim lowers it.
func (c *Cache) Counted() int64 {
	ix, _ := index.Open(c.Disk.Path(indexDir)) // a cache with no index counts as empty
	return ix.Used
}
