package traffic

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// These are what can go wrong with a render.
const (
	TimedOut = "timeouts"
	Failed   = "errors"
)

// Buckets are the upper bounds of a Histogram's counts, in seconds.
var Buckets = []float64{0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60}

// Histogram counts times since the install.
type Histogram struct {
	// Counts has one count for each of Buckets, and one for longer times.
	Counts  [11]int64 `json:"counts"`
	Seconds float64   `json:"seconds"`
}

func (h *Histogram) add(seconds float64) {
	bucket, _ := slices.BinarySearch(Buckets, seconds)
	h.Counts[bucket]++
	h.Seconds += seconds
}

// Cost is what the renders of a script or a page have taken. Its numbers decay by halfLife, except for Longest.
type Cost struct {
	Renders  float64 `json:"renders"`
	Seconds  float64 `json:"seconds"`
	Longest  float64 `json:"longest_seconds"`
	Timeouts float64 `json:"timeouts"`
	Errors   float64 `json:"errors"`
}

// Mean returns the seconds that a render takes.
func (c Cost) Mean() float64 { return c.Seconds / max(c.Renders, forgottenAt) }

// Fault is a render that a visitor waited for in vain.
type Fault struct {
	Time time.Time `json:"time"`
	Kind string    `json:"kind"`
	// Name is the script, a space and the page.
	Name string `json:"name"`
}

// Times says where the wiki's time goes.
type Times struct {
	Renders Histogram `json:"renders"`
	Waits   Histogram `json:"waits"`
	// Pages is by the script, a space and the page.
	Scripts map[string]Cost `json:"scripts"`
	Pages   map[string]Cost `json:"pages"`
	// Faults has the latest few, the oldest first.
	Faults []Fault `json:"faults"`
}

const (
	keptFaults = 20
	// forgottenAt is what one render decays to in about a week.
	forgottenAt = 0.01
)

// RenderLine is the spool's line for one run of a script. The page is spelled as in URLs, and may be empty.
func RenderLine(script, page string, took time.Duration) string {
	return fmt.Sprintf("render\t%d\t%s\n", took.Milliseconds(), costName(script, page))
}

// FaultLine is the same for one that ended with TimedOut or Failed.
func FaultLine(script, page, kind string, now time.Time) string {
	return fmt.Sprintf("%s\t%d\t%s\n", kind, now.Unix(), costName(script, page))
}

// WaitLine is the same for a guest's wait at the gate.
func WaitLine(took time.Duration) string { return fmt.Sprintf("wait\t%d\n", took.Milliseconds()) }

func costName(script, page string) string {
	name := strings.ToValidUTF8(script+" "+page[:min(len(page), 200)], "?")
	return strings.Map(func(r rune) rune { return max(r, ' ') }, name)
}

func (t *Times) add(kind, rest string) {
	digits, name, _ := strings.Cut(rest, "\t")
	number, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || number < 0 {
		return
	}
	seconds, one := float64(number)/1000, Cost{}
	switch kind {
	case "wait":
		t.Waits.add(seconds)
		return
	case "render":
		t.Renders.add(seconds)
		one = Cost{Renders: 1, Seconds: seconds, Longest: seconds}
	case TimedOut:
		one.Timeouts = 1
	case Failed:
		one.Errors = 1
	}
	if one.Renders == 0 {
		t.Faults = append(t.Faults[max(len(t.Faults)-keptFaults+1, 0):], Fault{time.Unix(number, 0), kind, name})
	}
	script, page, _ := strings.Cut(name, " ")
	if t.Scripts[script] = t.Scripts[script].plus(one); page != "" {
		t.Pages[name] = t.Pages[name].plus(one)
	}
}

func (c Cost) plus(other Cost) Cost {
	return Cost{c.Renders + other.Renders, c.Seconds + other.Seconds, max(c.Longest, other.Longest), c.Timeouts + other.Timeouts, c.Errors + other.Errors}
}

func (t *Times) decay(factor float64) {
	if t.Scripts == nil || t.Pages == nil {
		t.Scripts, t.Pages = map[string]Cost{}, map[string]Cost{}
	}
	for _, costs := range []map[string]Cost{t.Scripts, t.Pages} {
		for name, c := range costs {
			costs[name] = Cost{c.Renders * factor, c.Seconds * factor, c.Longest, c.Timeouts * factor, c.Errors * factor}
		}
		maps.DeleteFunc(costs, func(_ string, c Cost) bool { return c.Renders+c.Timeouts+c.Errors < forgottenAt })
	}
}

// SlowestPages returns the names in Pages, by their mean time.
func (t *Times) SlowestPages() []string { return rank(t.Pages, Cost.Mean) }

// CostliestScripts returns the names in Scripts, by their time in all.
func (t *Times) CostliestScripts() []string {
	return rank(t.Scripts, func(c Cost) float64 { return c.Seconds })
}

func rank(costs map[string]Cost, by func(Cost) float64) []string {
	tally := Tally{}
	for name, c := range costs {
		tally[name] = by(c)
	}
	return tally.Ranked()
}

// keep forgets all but the slowest pages, since a crawler can ask for any number.
func (t *Times) keep(count int) {
	for _, name := range t.SlowestPages()[min(len(t.Pages), count):] {
		delete(t.Pages, name)
	}
}
