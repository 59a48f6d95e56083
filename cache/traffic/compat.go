//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package traffic

import "twpc/cache"

// Deprecated: use Append.
func Spool(s *cache.Store, name, line string) { Append(s.Disk, name, line) }

// Deprecated: use Sources.Fold.
func Fold(s *cache.Store) (*Stats, error) { return Sources{s.Config, s.Disk, s.Pages.Touch}.Fold() }

// Deprecated: use ReadStats.
func Load(s *cache.Store) *Stats { return ReadStats(s.Disk) }

// Deprecated: use CanWriteLog.
func CanLog(s *cache.Store) bool { return CanWriteLog(&s.Wiki) }

// Deprecated: use ByReads.
func (st *Stats) MostRead(s *cache.Store) []string { return st.ByReads(s.Topics) }
