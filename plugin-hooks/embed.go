// Package pluginhooks carries the Perl plugin and the help topics inside the installer.
package pluginhooks

import "embed"

// Files holds lib/, laid out as in a wiki, pub/ and topics/.
//
//go:embed lib pub topics
var Files embed.FS
