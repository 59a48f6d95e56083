//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package prebuilder

import "twpc/cache"

// Deprecated: use ProgressIn.
func ReadProgress(s *cache.Store) Progress { return ProgressIn(s.Disk) }
