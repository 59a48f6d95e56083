package verdict

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// Part is a macro, a plugin's handlers, or the fetches from outside. Its time leaves out that of the parts inside it.
type Part struct {
	Name    string  `json:"name"`
	Calls   int     `json:"calls"`
	Seconds float64 `json:"seconds"`
}

// Parts returns where the time of a measured render went, the costliest first.
func (v Verdict) Parts() (parts []Part) {
	for _, field := range v.report["took"] {
		if words := strings.SplitN(field, " ", 3); len(words) == 3 {
			seconds, _ := strconv.ParseFloat(words[0], 64)
			calls, _ := strconv.Atoi(words[1])
			parts = append(parts, Part{words[2], calls, seconds})
		}
	}
	slices.SortFunc(parts, func(a, b Part) int { return cmp.Compare(b.Seconds, a.Seconds) })
	return parts
}
