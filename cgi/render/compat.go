//go:build !nocompat

package render

import "os"

// Deprecated: use ExecWith.
func Exec(script string, args []string) error { return ExecWith(os.Environ(), script, args) }
