//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package index

// Deprecated: use CountDrop.
func (t *Table) NewEpoch() { t.CountDrop() }

// Deprecated: use CountWrite.
func (t *Table) NewEdition() { t.CountWrite() }
