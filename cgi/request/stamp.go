package request

import "strings"

// TimeStampPattern matches what IsTimeStamp accepts, for the server rules.
const TimeStampPattern = `t=(?:[0-9]{9,14}|[0-9]{4}-[0-9]{2}-[0-9]{2}(?:T(?:[0-9:.Z+-]|%3[Aa]|%2[Bb])*)?)`

// IsTimeStamp recognises the parameter that the wikis put in links to get past browsers' caches:
// "t", with a Unix time or an ISO 8601 date.
func IsTimeStamp(name, value string) bool {
	if name != "t" {
		return false
	}
	if len(value) >= 9 && len(value) <= 14 && allDigits(value) {
		return true
	}
	date, clock, _ := strings.Cut(value, "T")
	if len(date) != len("2006-01-02") || date[4] != '-' || date[7] != '-' || !allDigits(date[:4]) || !allDigits(date[5:7]) || !allDigits(date[8:]) {
		return false
	}
	for clock != "" {
		switch {
		case allDigits(clock[:1]), clock[0] == ':', clock[0] == '.', clock[0] == 'Z', clock[0] == '+', clock[0] == '-':
			clock = clock[1:]
		case len(clock) >= 3 && (equalFold(clock[:3], "%3a") || equalFold(clock[:3], "%2b")):
			clock = clock[3:]
		default:
			return false
		}
	}
	return true
}

func allDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return true
}
