//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package cleaner

import "twpc/cache"

// Deprecated: use SendPurges.
func Announce(s *cache.Store) { SendPurges(s) }
