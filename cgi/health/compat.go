//go:build !nocompat

// This file keeps the names of earlier releases working. Nothing of twpc's uses them.

package health

import "twpc/cache"

// Deprecated: use Checker.Check.
func Check(s *cache.Store, reinstall string) []Finding { return NewChecker(s).Check(reinstall) }

// Deprecated: use Checker.CountsDirectHits.
func CountsDirectHits(s *cache.Store) bool { return NewChecker(s).CountsDirectHits() }
