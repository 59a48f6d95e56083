//go:build !nocompat

package command

// Deprecated: use SendProbe.
func Survey(target, address string) error { return SendProbe(target, address) }
