// Package crontab adds and removes the cleaner's line, and leaves every other byte alone.
package crontab

import (
	"fmt"
	"strings"

	"twpc/installer/options"
)

// Line is what cron needs to run the cleaner at that path.
func Line(cleaner string) string {
	// cron turns a bare % into a line break, even inside quotes, and drops the backslash of \%.
	word := strings.ReplaceAll(options.Quote(cleaner), "%", `\%`)
	return fmt.Sprintf("*/3 * * * * test -x %s && %s", word, word)
}

// Runs reports whether an active line runs the cleaner, however an admin has changed it.
func Runs(table, cleaner string) bool {
	for line := range strings.Lines(table) {
		words, _ := options.Words([]byte(strings.ReplaceAll(line, `\%`, "%")))
		for i, word := range words {
			if rest, ok := strings.CutPrefix(word, cleaner); ok && (rest == "" || rest[0] == '>' || rest[0] == ';') &&
				(i+1 == len(words) || !strings.HasPrefix(words[i+1], "-")) && words[max(i-1, 0)] != "-x" {
				return true
			}
		}
	}
	return false
}

// Add returns the table with the cleaner's line in it once.
func Add(table, cleaner string) string {
	if Runs(table, cleaner) {
		return table
	}
	// A last line without its newline stays last, and stays as it is.
	end := strings.LastIndexByte(table, '\n') + 1
	return table[:end] + Line(cleaner) + "\n" + table[end:]
}

// Remove takes out the line that Add, or the 2008 add-on, put in. Its schedule may have been changed.
func Remove(table, cleaner string) string {
	_, command, _ := strings.Cut(Line(cleaner), "* test ")
	var kept strings.Builder
	for line := range strings.Lines(table) {
		if tidy := strings.TrimSpace(line); strings.HasPrefix(tidy, "#") || !strings.HasSuffix(tidy, "test "+command) {
			kept.WriteString(line)
		}
	}
	return kept.String()
}
