package wiki

import (
	"slices"
	"strings"
)

// Matches reports whether one of an admin's patterns names the page, or a web that the page is in.
// A pattern has dots or slashes between its parts, and "*" for any text.
func (t Tree) Matches(page string, patterns []string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		pieces := strings.Split(t.FromAdmin(strings.Trim(strings.ReplaceAll(pattern, ".", "/"), "/")), "*")
		return matchesPieces(page, pieces)
	})
}

// matchesPieces reports whether the name, or a folder above it, consists of the pieces with any text between them.
func matchesPieces(name string, pieces []string) bool {
	rest, found := strings.CutPrefix(name+"/", pieces[0])
	if len(pieces) == 1 {
		return found && strings.HasPrefix(rest, "/")
	}
	pieces[len(pieces)-1] += "/"
	for _, piece := range pieces[1:] {
		if found {
			_, rest, found = strings.Cut(rest, piece)
		}
	}
	return found
}
