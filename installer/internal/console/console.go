// Package console prints for the admin who runs the installer.
package console

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"twpc/cache/config"
)

// Say prints a line without control characters, so that text from the wiki cannot drive the terminal.
// It ignores errors, since a closed terminal is no reason to stop an install halfway.
func Say(out io.Writer, format string, args ...any) {
	_, _ = fmt.Fprintln(out, strings.Map(func(c rune) rune {
		if unicode.IsControl(c) && c != '\n' && c != '\t' {
			return map[bool]rune{true: -1, false: '?'}[c == '\r']
		}
		return c
	}, config.WithOwnCommands(fmt.Sprintf(format, args...))))
}

// Notes are messages that are printed at the end, if all goes well.
type Notes []string

// Add formats a note, and appends it.
func (n *Notes) Add(format string, args ...any) { *n = append(*n, fmt.Sprintf(format, args...)) }

// Say prints the notes, one to a line.
func (n Notes) Say(out io.Writer) {
	for _, note := range n {
		Say(out, "%s", note)
	}
}
