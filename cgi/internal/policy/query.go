package policy

import (
	"strings"
	"unsafe"

	"twpc/cgi/request"
)

// The values of Query.Refresh.
const (
	RefreshPage       = "on"
	RefreshDependents = "fire"
	RefreshAll        = "all"
)

// Query sums up a request's parameters. Tracking parameters leave no trace in it.
type Query struct {
	// Stamped is set by a time stamp, which matters only to a page that reads it.
	Stamped bool
	// Listed is set by a parameter from --cache-params, which chooses a variant of the page.
	Listed bool
	// Unlisted is set by a parameter for which no stored page can stand.
	Unlisted bool
	// Personal is set by a parameter that says who is asking, or that acts on the visitor's session or the wiki.
	Personal bool
	// AddressesTwpc is set by a parameter that the builder may have to answer itself.
	AddressesTwpc bool
	// Refresh says what the visitor asks to have dropped, if anything.
	Refresh string
}

// IsPlain reports whether the page without parameters answers the query.
func (q Query) IsPlain() bool { return !q.Listed && !q.Unlisted && q.Refresh == "" }

type parameter uint8

const (
	ignored parameter = iota
	refresh
	listed
	timeStamp
	unlisted
)

// Query classifies each parameter in turn.
func (s *Site) Query(query string) (q Query) {
	for query != "" {
		var name, value string
		name, value, query = request.NextParameter(query)
		switch s.classify(name, value) {
		case ignored:
			continue
		case refresh:
			q.Refresh = refreshScope(name, value)
		case listed:
			// The wiki may take the first of two values, or the last, or both.
			q.Listed, q.Unlisted = true, q.Unlisted || has(query, name)
		case timeStamp:
			q.Stamped = true
		case unlisted:
			q.Unlisted = true
		}
		q.Personal = q.Personal || isPersonal(name)
		q.AddressesTwpc = q.AddressesTwpc || name == "refresh" || q.Refresh != "" || strings.HasPrefix(name, "twpc_")
	}
	return q
}

func (s *Site) classify(name, value string) parameter {
	switch {
	case name == "" && value == "", request.Listed(name, s.IgnoreParams):
		return ignored
	case refreshScope(name, value) != "":
		return refresh
	case s.isListed(name, value):
		return listed
	case request.IsTimeStamp(name, value):
		return timeStamp
	}
	return unlisted
}

func refreshScope(name, value string) string {
	switch {
	case name == "refresh" && (value == RefreshPage || value == "cache"), name == "action" && value == "purge":
		return RefreshPage
	case name == "refresh" && (value == RefreshDependents || value == RefreshAll):
		return value
	}
	return ""
}

// isListed reports whether --cache-params has the name alone, or the name with this value.
func (s *Site) isListed(name, value string) bool {
	for rest := s.CacheParams; rest != ""; {
		var item string
		item, rest, _ = strings.Cut(rest, " ")
		if listedName, listedValue, hasValue := strings.Cut(item, "="); listedName == name {
			if valid, equal := decodesTo(value, listedValue); valid && (equal || !hasValue) {
				return true
			}
		}
	}
	return false
}

// decodesTo reports whether a value is properly percent-encoded, and whether it stands for the text.
func decodesTo(value, text string) (valid, equal bool) {
	length := 0
	for equal = true; value != ""; length++ {
		var c byte
		if c, value, valid = decodeByte(value); !valid {
			return false, false
		}
		equal = equal && length < len(text) && text[length] == c
	}
	return true, equal && length == len(text)
}

func decodeByte(value string) (c byte, rest string, valid bool) {
	switch {
	case value[0] == '+':
		return ' ', value[1:], true
	case value[0] != '%':
		return value[0], value[1:], true
	case len(value) < 3 || hexDigit(value[1]) < 0 || hexDigit(value[2]) < 0:
		return 0, "", false
	}
	return byte(hexDigit(value[1])<<4 | hexDigit(value[2])), value[3:], true
}

func hexDigit(c byte) int {
	return max(strings.IndexByte("0123456789abcdef", c), strings.IndexByte("0123456789ABCDEF", c))
}

func has(query, wanted string) bool {
	for query != "" {
		var name string
		if name, _, query = request.NextParameter(query); name == wanted {
			return true
		}
	}
	return false
}

// isPersonal also takes in any encoded name, since that could stand for one of the others.
func isPersonal(name string) bool {
	var buffer [64]byte
	if len(name) > len(buffer) || strings.IndexByte(name, '%') >= 0 || strings.IndexByte(name, '+') >= 0 {
		return true
	}
	for i := range len(name) {
		if buffer[i] = name[i]; name[i] >= 'A' && name[i] <= 'Z' {
			buffer[i] += 'a' - 'A'
		}
	}
	name = unsafe.String(&buffer[0], len(name))
	return strings.HasSuffix(name, "sid") || strings.HasSuffix(name, "_redirect_cache") || request.Listed(name, personalNames)
}

const personalNames = "username password logout sudo validation_key crypttoken release_lock createifnotexist language stickskin twpc_*"
