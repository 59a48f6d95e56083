// Package crontab adds and removes the cleaner's line, and leaves every other byte alone.
package crontab

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"twpc/installer/options"
)

const schedule = "*/3 * * * * "

// Line returns the crontab line that runs the cleaner at the given path.
func Line(cleaner string) string {
	// Most crons turn a bare % into a line break, and drop the backslash of \%.
	// Busybox's does neither, so the \% stands outside the quotes, where its shell drops it.
	parts := strings.Split(cleaner, "%")
	for i := range parts {
		parts[i] = options.Quote(parts[i])
	}
	return schedule + command(strings.Join(parts, `\%`))
}

func command(word string) string { return fmt.Sprintf("test -x %s && %[1]s", word) }

// commands returns the cleaner's command as this release spells it, and as the first release did.
func commands(cleaner string) (current, first string) {
	return strings.TrimPrefix(Line(cleaner), schedule), command(strings.ReplaceAll(options.Quote(cleaner), "%", `\%`))
}

// Respell brings a line that the first release wrote up to date.
func Respell(table, cleaner string) string {
	current, first := commands(cleaner)
	return strings.ReplaceAll(table, first, current)
}

func wordsOf(line string) []string {
	words, _ := options.Words([]byte(strings.ReplaceAll(line, `\%`, "%")))
	return words
}

func isProgram(word, program string) bool {
	rest, ok := strings.CutPrefix(word, program)
	return ok && (rest == "" || rest[0] == '>' || rest[0] == ';')
}

// Runs reports whether an active line runs the cleaner, however an admin has changed it.
func Runs(table, cleaner string) bool {
	for line := range strings.Lines(table) {
		words := wordsOf(line)
		for i, word := range words {
			if isProgram(word, cleaner) && (i+1 == len(words) || !strings.HasPrefix(words[i+1], "-")) && words[max(i-1, 0)] != "-x" {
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
	return Append(table, Line(cleaner)+"\n")
}

// Append adds those of the lines that the table lacks. A last line without its newline stays last, and stays as it is.
func Append(table, lines string) string {
	for line := range strings.Lines(lines) {
		line = strings.TrimSuffix(line, "\n") + "\n"
		if !strings.Contains("\n"+table, "\n"+line) {
			end := strings.LastIndexByte(table, '\n') + 1
			table = table[:end] + line + table[end:]
		}
	}
	return table
}

// Remove takes out the line that Add, or the 2008 add-on, put in. Its schedule may have been changed.
func Remove(table, cleaner string) string {
	current, first := commands(cleaner)
	_, kept := takeOut(table, func(line string) bool {
		line = strings.TrimSpace(trailingComment.ReplaceAllString(line, ""))
		return !strings.HasPrefix(line, "#") && (strings.HasSuffix(line, current) || strings.HasSuffix(line, first))
	})
	return kept
}

// Naming returns the active lines that name any of the programs.
func Naming(table string, programs ...string) string {
	lines, _ := takeOut(table, func(line string) bool { return names(line, programs) })
	return lines
}

// names reports whether a line names any of the programs, even by a relative path, as in "cd bin && ./pcge".
func names(line string, programs []string) bool {
	words := wordsOf(strings.NewReplacer(";", " ; ", "&&", " && ", "(", " ", ")", " ").Replace(line))
	candidates := wordsOf(line)
	for i, word := range words {
		if word == "cd" && i+1 < len(words) {
			for _, later := range words[i+2:] {
				candidates = append(candidates, filepath.Join(words[i+1], later))
			}
		}
	}
	return slices.ContainsFunc(candidates, func(word string) bool {
		return slices.ContainsFunc(programs, func(program string) bool { return isProgram(word, program) })
	})
}

// harmless matches the words that need no rights: a schedule, a test, a flag, and output that is thrown away.
var harmless = regexp.MustCompile(`^(?:[\d*/,-]+|@\w+|test|&&|nice|-[\w,.=-]*|[12&]?>>?(?:/dev/null|&1)?|/dev/null)$`)

// Extract splits off the lines that only run one of the programs, and so would work for any user.
func Extract(table string, programs ...string) (extracted, kept string) {
	return takeOut(table, func(line string) bool {
		return names(line, programs) && !slices.ContainsFunc(wordsOf(line), func(word string) bool {
			return !harmless.MatchString(word) && !slices.Contains(programs, word)
		})
	})
}

// addOnsName matches the 2008 add-on's name, in the comment that it put above or after its line.
const addOnsName = `(?i:public ?cache|twiki.*cache)`

var (
	addOnsComment   = regexp.MustCompile(`^\s*#[^&]*` + addOnsName + `[^&]*$`)
	trailingComment = regexp.MustCompile(`\s#.*` + addOnsName + `.*`)
)

// takeOut splits a table into the chosen lines and the rest. The add-on's comment above a chosen line is dropped.
func takeOut(table string, chosen func(line string) bool) (taken, kept string) {
	lines := slices.Collect(strings.Lines(table))
	for i, line := range lines {
		switch {
		case chosen(line):
			taken += line
		case i+1 < len(lines) && chosen(lines[i+1]) && addOnsComment.MatchString(line):
		default:
			kept += line
		}
	}
	return taken, kept
}
