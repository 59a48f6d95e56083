package validators

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cache/config"
	"twpc/cache/lazy"
)

// Page is a body whose time stamps are known. A time stamp is the render's own clock, in a place where only its
// being new would matter. Any other number or time is content.
type Page struct {
	body   string
	stamps []stamp
}

type stamp struct {
	from, to int
	// layout is "" for a Unix time. zone is the offset of the wiki's clock from UTC.
	layout string
	zone   time.Duration
}

// Render is when the wiki ran.
type Render struct{ Began, Ended time.Time }

// These match from just after a "<". So a link that is only shown as text has no stamp.
var (
	link = lazy.Regexp(`^(?:a|link|form)\s(?:[^>]*?\s)?(?:href|action)=["']([^"'>?#\s]*)(\?[^"'>#\s]*)`)
	// Foswiki gives its scripts the time among their preferences: in JSON, or before 2.0 in a tag.
	preference = lazy.Regexp(`(?s)^(?:script [^>]*foswikiPreferences.*?"SERVERTIME" ?: ?|meta name="foswiki\.SERVERTIME" content=)"([^"]+)"`)
)

var parameter = lazy.Regexp(`[?&;](?:_?t|nowysiwyg)=([^&;]+)`)

var (
	linkLayouts = []string{"", "20060102150405"}
	// These are the choices of Foswiki's {DefaultDateFormat}.
	preferenceLayouts = []string{"02 Jan 2006 - 15:04", "2006-01-02 - 15:04", "2006/01/02 - 15:04", "2006.01.02 - 15:04"}
)

// signer is the one stock script that uses that preference. It puts the time in an author's signature.
const signer = "/jquery.natedit."

// guarded are scripts whose replies to a stamped URL PublicCache::Stamps keeps browsers from reusing.
// For anything else, such as a file in pub, only a new stamp makes a browser ask again.
var guarded = []string{"attach", "compare", "edit", "login", "manage", "oops", "rdiff", "rename", "view"}

// FindStamps looks for the time stamps in a page of HTML.
func FindStamps(wiki *config.Wiki, body string, r Render) Page {
	p, at := Page{body: body}, 0
	for tag := range strings.SplitSeq(body, "<") {
		if strings.Contains(tag, "?") {
			if m := link().FindStringSubmatchIndex(tag); m != nil && isGuarded(wiki, tag[m[2]:m[3]]) {
				for _, value := range parameter().FindAllStringSubmatchIndex(tag[m[4]:m[5]], -1) {
					p.addIfClock(at+m[4]+value[2], at+m[4]+value[3], linkLayouts, r)
				}
			}
		}
		if strings.Contains(tag, "foswikiPreferences") || strings.Contains(tag, "foswiki.SERVERTIME") {
			// The JSON may have a "<" of its own.
			element, _, _ := strings.Cut(body[at:], "</")
			if m := preference().FindStringSubmatchIndex(element); m != nil && !strings.Contains(body, signer) {
				p.addIfClock(at+m[2], at+m[3], preferenceLayouts, r)
			}
		}
		at += len(tag) + 1
	}
	return p
}

func isGuarded(wiki *config.Wiki, address string) bool {
	if _, rest, absolute := strings.Cut(address, "//"); absolute {
		host, path, _ := strings.Cut(rest, "/")
		if address = "/" + path; !slices.Contains(wiki.Hosts, host) {
			return false
		}
	}
	return !strings.Contains(address, "..") &&
		slices.ContainsFunc(guarded, func(script string) bool { return strings.HasPrefix(address+"/", wiki.Script(script)+"/") })
}

func (p *Page) addIfClock(from, to int, layouts []string, r Render) {
	if len(p.stamps) > 0 && from < p.stamps[len(p.stamps)-1].to {
		return // only odd markup has them out of order
	}
	for _, layout := range layouts {
		if zone, isClock := r.shows(p.body[from:to], layout); isClock {
			p.stamps = append(p.stamps, stamp{from, to, layout, zone})
			return
		}
	}
}

// shows reports whether the text is a time during the render, and in which time zone.
func (r Render) shows(text, layout string) (zone time.Duration, isClock bool) {
	if layout == "" {
		unix, err := strconv.ParseInt(text, 10, 64)
		return 0, err == nil && unix >= r.Began.Unix() && unix <= r.Ended.Unix()
	}
	shown, err := time.Parse(layout, text)
	// Every time zone is a multiple of a quarter of an hour.
	zone = shown.Sub(r.Ended).Round(15 * time.Minute)
	earliest, _ := time.Parse(layout, r.Began.UTC().Format(layout))
	utc := shown.Add(-zone)
	return zone, err == nil && zone.Abs() <= 14*time.Hour && !utc.Before(earliest) && !utc.After(r.Ended)
}

// Content returns a text that two pages share only if they differ in nothing but the time of their stamps.
func (p Page) Content() string { return fmt.Sprintln(p.stamps) + p.At(time.Unix(0, 0)) }

// At returns the body as it would be if it had been rendered at that moment.
func (p Page) At(moment time.Time) string {
	var body strings.Builder
	done := 0
	for _, s := range p.stamps {
		text := strconv.FormatInt(moment.Unix(), 10)
		if s.layout != "" {
			text = moment.UTC().Add(s.zone).Format(s.layout)
		}
		body.WriteString(p.body[done:s.from])
		body.WriteString(text)
		done = s.to
	}
	body.WriteString(p.body[done:])
	return body.String()
}
