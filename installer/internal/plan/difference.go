package plan

import (
	"fmt"
	"slices"
	"strings"

	"twpc/installer/files"
)

func linesOf(f *files.File) []string {
	if f == nil {
		return nil
	}
	return slices.Collect(strings.Lines(string(f.Data)))
}

// difference is a unified diff without context, or "" if the two hold the same. It need not be the shortest.
func difference(path string, old, changed *files.File) string {
	var hunks strings.Builder
	a, b := linesOf(old), linesOf(changed)
	for i, j := 0, 0; i < len(a) || j < len(b); {
		removed, added := nextInCommon(a[i:], b[j:])
		if removed+added == 0 {
			i, j = i+1, j+1
			continue
		}
		fmt.Fprintf(&hunks, "@@ -%d,%d +%d,%d @@\n", i+min(removed, 1), removed, j+min(added, 1), added)
		for n, line := range slices.Concat(a[i:i+removed], b[j:j+added]) {
			hunks.WriteString(map[bool]string{true: "-", false: "+"}[n < removed] + strings.TrimSuffix(line, "\n") + "\n")
		}
		i, j = i+removed, j+added
	}
	if hunks.Len() == 0 {
		return ""
	}
	return "--- " + path + "\n+++ " + path + "\n" + hunks.String()
}

// nextInCommon returns the nearest places at which both have the same line, or their ends.
func nextInCommon(a, b []string) (inA, inB int) {
	for distance := range len(a) + len(b) {
		for inA = range min(distance+1, len(a)) {
			if inB = distance - inA; inB < len(b) && a[inA] == b[inB] {
				return inA, inB
			}
		}
	}
	return len(a), len(b)
}
