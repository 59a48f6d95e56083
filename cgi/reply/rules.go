package reply

import "strings"

// LiveCheck, as the value of CheckHeader, has the builder pass the request to the wiki and store nothing.
const LiveCheck = "live"

// maxRuleHeaders keeps the headers within what pc-config and the reader's copy of it can hold.
const maxRuleHeaders = 1500

// FitsRules reports whether header lines are such that every server's syntax can hold them as they are.
func FitsRules(lines string) bool {
	for line := range strings.Lines(lines) {
		line, whole := strings.CutSuffix(line, "\r\n")
		name, value, _ := strings.Cut(line, ": ")
		if !whole || name == "" || value == "" || strings.Trim(strings.ToLower(name), "abcdefghijklmnopqrstuvwxyz0123456789_-") != "" ||
			strings.HasPrefix(value, "expr=") || strings.ContainsFunc(value, func(c rune) bool { return c < ' ' || c > '~' || strings.ContainsRune(`"$%\{}`, c) }) {
			return false
		}
	}
	return len(lines) <= maxRuleHeaders
}
