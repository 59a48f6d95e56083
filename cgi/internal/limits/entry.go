//go:build linux && (amd64 || arm64)

package limits

import "twpc/cache/layout"

//nolint:unused // the assembly reads these
const (
	needed  = layout.RuntimeSpace
	refusal = "twpc cannot start: the hard limit on its address space is under 1610612736 bytes. Raise the second value of RLimitMEM, or ulimit -H -v.\n"
)

//nolint:unused // the assembly reads these
var (
	forShell   = refusal
	forBrowser = "Status: 503 Service Unavailable\r\nContent-Type: text/plain\r\nCache-Control: no-store\r\n\r\n" + refusal
)

// entry is a program's first instruction. It raises the soft limit and jumps to the runtime's own entry.
// If the hard limit is too low, it says so: in a CGI reply under a web server, and otherwise on standard error.
//
//nolint:unused // named by the linker
func entry()
