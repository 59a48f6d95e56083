//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package wiki

// Deprecated: use Receipt.
func (t Tree) Note(w Write) string { return t.Receipt(w) }

// Deprecated: use SnapshotAfter.
func (t Tree) Snapshot() (Snapshot, error) { return t.SnapshotAfter(nil) }
