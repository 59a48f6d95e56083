package request

import (
	"strings"

	"twpc/cache/layout"
)

// Evaluate applies the request's preconditions, in the order of RFC 9110
// section 13.2.2, to a page with a weak tag. It returns 200, 304 or 412.
func (r *Request) Evaluate(etag string, modified int64) int {
	if r.IfMatch != "" {
		// If-Match compares strongly, so a weak tag never matches.
		if layout.Trim(r.IfMatch) != "*" {
			return 412
		}
	} else if date, ok := parseDate(r.IfUnmodifiedSince); ok && modified > date {
		return 412
	}
	if r.IfNoneMatch != "" {
		if listsTag(r.IfNoneMatch, strings.TrimPrefix(etag, "W/")) {
			return 304
		}
	} else if date, ok := parseDate(r.IfModifiedSince); ok && modified <= date {
		return 304
	}
	return 200
}

func listsTag(list, quoted string) bool {
	for list != "" {
		var tag string
		tag, list, _ = strings.Cut(list, ",")
		tag = layout.Trim(tag)
		if tag == "*" || strings.TrimPrefix(tag, "W/") == quoted {
			return true
		}
	}
	return false
}

// DateOr returns an HTTP date as a Unix time, or the fallback if it is none.
func DateOr(date string, fallback int64) int64 {
	if unix, ok := parseDate(date); ok {
		return unix
	}
	return fallback
}

// parseDate reads the three forms of an HTTP date.
func parseDate(s string) (unix int64, ok bool) {
	var words [8]string
	count, start := 0, 0
	for i := 0; i <= len(s); i++ {
		if i < len(s) && strings.IndexByte(" ,-:", s[i]) < 0 {
			continue
		}
		if i > start {
			if count == len(words) {
				return 0, false
			}
			words[count] = s[start:i]
			count++
		}
		start = i + 1
	}
	var monthName string
	var digits [5]string // year, day, hour, minute, second
	switch {
	case count == 8 && words[7] == "GMT":
		monthName, digits = words[2], [...]string{words[3], words[1], words[4], words[5], words[6]}
	case count == 7: // asctime
		monthName, digits = words[1], [...]string{words[6], words[2], words[3], words[4], words[5]}
	default:
		return 0, false
	}
	var parts [5]int64
	for i, limit := range [...]int{9999, 31, 23, 59, 60} {
		n, valid := number(digits[i])
		if !valid || n > limit {
			return 0, false
		}
		parts[i] = int64(n)
	}
	year := parts[0]
	if len(digits[0]) == 2 {
		year = 1970 + (year+30)%100
	}
	// Counting from March puts the leap day last.
	const months = "MarAprMayJunJulAugSepOctNovDecJanFeb"
	for month := range int64(12) {
		if months[3*month:3*month+3] == monthName {
			year -= month / 10
			days := 365*year + year/4 - year/100 + year/400 + (153*month+2)/5 + parts[1] - 719469
			return ((days*24+parts[2])*60+parts[3])*60 + parts[4], true
		}
	}
	return 0, false
}
