//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package gate

import "twpc/cache"

// Deprecated: use Open.
func New(s *cache.Store) Gate { return Open(s.Disk, s.MaxRenders) }
