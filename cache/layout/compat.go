//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package layout

// Deprecated: the plugin reports each save at once, and leaves no file.
const Inbox = "inbox"
