package verdict

import (
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cache/config"
	"twpc/cgi/render"
)

// Forever is the lifetime of a page that stays until the wiki changes.
const Forever = math.MaxInt64

const (
	// longest keeps sums of seconds far from overflowing.
	longest = 100 * 365 * 24 * 3600
	// missingSeconds is how long the reply for a missing topic is kept. Any write ends it sooner.
	missingSeconds = 600
	// failedFetchSeconds is how long a page is kept that shows the error of a fetch, whatever its settings say.
	failedFetchSeconds = 60
)

// Expiry says how long a reply may be kept.
type Expiry struct {
	Seconds int64
	// CleanerKeepsTime lets the web server send the page past its expiry, until the cleaner next runs.
	CleanerKeepsTime bool
	// Renew says that --max-age applies to the page.
	Renew bool
	// Complaints name the settings that made no sense, and were skipped.
	Complaints []string
}

// ApplySettings returns the reply's expiry. It refuses the reply if its size or its author forbids caching.
func (v *Verdict) ApplySettings(options *config.Options, now time.Time) (e Expiry) {
	e.Seconds, e.Complaints = lifetime(v.report, options.Lifetime, now)
	switch {
	case v.Uncacheable != "":
	case int64(len(v.Body)) > options.MaxPage:
		v.Uncacheable, v.Cause = render.TooLarge, fmt.Sprintf("It has %d bytes; raise the limit.", len(v.Body))
	case e.Seconds == 0:
		v.Uncacheable, v.Cause = render.Preference, forbiddingSetting(v.report, now)
	}
	if v.report.Get("exists") == "0" {
		e.Seconds = min(e.Seconds, missingSeconds)
	}
	if v.report.Has("unfetched") {
		e.Seconds = min(e.Seconds, failedFetchSeconds)
	}
	if agesByItself(v.report) {
		e.Seconds, e.CleanerKeepsTime = min(e.Seconds, options.Lifetime), e.Seconds == Forever
	}
	e.Renew = options.MaxAge > 0 && e.Seconds > options.MaxAge && !isAgeless(v.report)
	return e
}

// lifetime returns the seconds for which the page's settings let it be kept:
// the shortest that any asks for, and 0 for not at all. Settings that make no
// sense are skipped, and returned as complaints.
func lifetime(report url.Values, usual int64, now time.Time) (seconds int64, complaints []string) {
	seconds = Forever
	apply := func(name, example string, parse func(string) (int64, bool)) {
		for _, value := range report[name] {
			value = strings.Trim(value, " \t\r\n\"")
			if value == "" {
				continue
			}
			if n, ok := parse(value); ok {
				seconds = min(seconds, max(n, 0))
			} else {
				complaints = append(complaints, fmt.Sprintf("%s is %q, which is ignored; use %s", name, value, example))
			}
		}
	}
	addOn := func(value string) (int64, bool) {
		n, err := strconv.ParseInt(value, 10, 64)
		switch n {
		case 0:
			return Forever, err == nil
		case 1:
			return usual, true
		}
		return min(n, longest), err == nil && n >= -1
	}
	for _, name := range []string{"PUBLIC_CACHE_EXPIRE", "PCACHEEXPTIME", "setExpiry"} {
		apply(name, "a number of seconds, 1, 0 or -1", addOn)
	}
	for _, name := range []string{"CACHEEXPIRE", "CACHEEXPTIME"} {
		apply(name, "a span such as +10m", func(value string) (int64, bool) { return span(value, now) })
	}
	apply("CACHEABLE", "on or off", func(value string) (int64, bool) {
		switch strings.ToLower(value) {
		case "off", "false", "no", "0":
			return 0, true
		case "on", "true", "yes", "1":
			return Forever, true
		}
		return 0, false
	})
	return seconds, complaints
}

// forbiddingSetting names a setting that gives the page no lifetime.
func forbiddingSetting(report url.Values, now time.Time) string {
	for _, name := range slices.Sorted(maps.Keys(report)) {
		if seconds, _ := lifetime(url.Values{name: report[name]}, 1, now); seconds == 0 {
			return fmt.Sprintf("Here %s is %.40q; remove that from the topic or its web's preferences, or give it a time.", name, strings.Join(report[name], ", "))
		}
	}
	return ""
}

// agesByItself reports whether the page shows the time or something from the network, and its author has not said how long to keep it.
func agesByItself(report url.Values) bool {
	return (report.Has("external") || report.Has("clock")) && strings.TrimSpace(report.Get("PUBLIC_CACHE_EXPIRE")) == ""
}

// isAgeless reports whether the author has said to keep the page until the wiki changes.
func isAgeless(report url.Values) bool {
	return strings.Trim(report.Get("PUBLIC_CACHE_EXPIRE"), " \t\r\n\"") == "0"
}

var units = map[byte]float64{'s': 1, 'm': 60, 'h': 3600, 'd': 86400, 'M': 30 * 86400, 'y': 365 * 86400}

// span reads the times that Foswiki's CACHEEXPIRE takes.
func span(value string, now time.Time) (seconds int64, ok bool) {
	if strings.EqualFold(value, "now") {
		return 0, true
	}
	for _, form := range []string{time.RFC1123, "Monday, 02-Jan-2006 15:04:05 MST"} {
		if when, err := time.Parse(form, value); err == nil {
			return when.Unix() - now.Unix(), true
		}
	}
	unit, hasUnit := units[value[len(value)-1]]
	if hasUnit {
		value = value[:len(value)-1]
	}
	n, err := strconv.ParseFloat(value, 64)
	const unixTimesFrom = 1e9
	switch {
	case err != nil || math.IsNaN(n) || math.IsInf(n, 0):
		return 0, false
	case hasUnit:
		n *= unit
	case n >= unixTimesFrom:
		n -= float64(now.Unix())
	}
	return int64(max(min(n, longest), 0)), true
}
