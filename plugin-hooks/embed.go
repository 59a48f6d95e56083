// Package pluginhooks carries the Perl plugin and the help topics inside the installer.
package pluginhooks

import "embed"

// Files holds bin/, lib/, laid out as in a wiki, pub/ and topics/.
//
//go:embed bin lib pub topics
var Files embed.FS
