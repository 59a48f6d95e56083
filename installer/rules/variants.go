package rules

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
)

// header is an HTTP header that the wiki gives every page.
type header struct{ Name, Value string }

// Headers returns the headers that the rules must add to a direct hit.
func (s site) Headers() (all []header) {
	for line := range strings.Lines(s.CommonHeaders()) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ": ")
		all = append(all, header{name, value})
	}
	return all
}

// NeedsHeaders reports whether a direct hit needs more headers than nginx adds by itself.
func (s site) NeedsHeaders() bool { return s.DirectHeaders != "" || len(s.Languages) > 0 }

// language is one of the wiki's languages, with a pattern for the values of Accept-Language that surely choose it.
type language struct{ Name, Pattern string }

// lowerThanBefore matches the rest of Accept-Language after a "q=0.", if all later languages have a lower weight.
const lowerThanBefore = `(?:9(?:, ?[a-z-]+;q=0\.[0-8])*|8(?:, ?[a-z-]+;q=0\.[0-7])*|7(?:, ?[a-z-]+;q=0\.[0-6])*|5(?:, ?[a-z-]+;q=0\.[0-4])*)`

// Choices returns the languages in the order in which their patterns are tried, ignoring case. If none matches, the reader decides.
func (s site) Choices() (all []language) {
	// A regional language comes before the one that it is a form of.
	for _, name := range slices.SortedStableFunc(slices.Values(s.Languages), func(a, b string) int { return cmp.Compare(len(b), len(a)) }) {
		quoted := regexp.QuoteMeta(name)
		pattern := "^" + quoted + "(?:,|$)"
		if !strings.Contains(name, "-") {
			pattern += "|^" + quoted + "-[a-z][a-z](?:, ?" + quoted + `;q=0\.` + lowerThanBefore + ")?$"
		}
		if name == s.Languages[0] {
			pattern += "|^$"
		}
		all = append(all, language{name, pattern})
	}
	return all
}

// OriginVariable names the variable in which Apache's rules keep the scheme and host. On a translated wiki the language is added later.
func (s site) OriginVariable() string {
	if len(s.Languages) > 0 {
		return "TWPC_SITE"
	}
	return "TWPC_ORIGIN"
}
