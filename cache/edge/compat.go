//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package edge

import "twpc/cache"

// Deprecated: use Courier.Deliver.
func Deliver(s *cache.Store) { Courier{s.Outbox, s.Log, s.Topics}.Deliver() }

// Deprecated: use Courier.RunHook.
func RunHook(s *cache.Store) { Courier{s.Outbox, s.Log, s.Topics}.RunHook() }
