//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package reply

// Deprecated: use BareType.
func OrdinaryType(charset string) string { return BareType(charset) }
