// Package traffic turns the record of requests into statistics, into an order
// for trimming and pre-building, and into lines of the wiki's own view log.
package traffic

import (
	"encoding/json"
	"maps"
	"math"
	"time"

	"twpc/cache/disk"
	"twpc/cache/wiki"
)

// What can happen to a request.
const (
	Hit     = "hit"
	Direct  = "direct"
	Stale   = "stale"
	Miss    = "miss"
	Bypass  = "bypass"
	Refused = "refused"
)

// Outcomes lists them all.
var Outcomes = []string{Hit, Direct, Stale, Miss, Bypass, Refused}

const (
	statsFile    = "stats.json"
	statsVersion = 1
	keptHours    = 7 * 24
	keptPages    = 2000
	// halfLife lets today's readers count for more than last week's.
	halfLife = 24 * time.Hour
)

// Counts are by outcome.
type Counts map[string]int64

// FromCache counts the requests that cost no render.
func (c Counts) FromCache() int64 { return c[Hit] + c[Direct] + c[Stale] }

// All counts every request.
func (c Counts) All() int64 { return c.FromCache() + c[Miss] + c[Bypass] + c[Refused] }

// Stats are what is remembered of past requests.
type Stats struct {
	Version int              `json:"version"`
	Folded  time.Time        `json:"folded"`
	Totals  Counts           `json:"totals"`
	Hours   map[int64]Counts `json:"hours"` // by the Unix time at which each begins
	// Reads is by page, fading with time. Its keys are spelled as in URLs, since JSON holds only UTF-8.
	Reads     map[string]float64 `json:"reads"`
	Details   Details            `json:"details"`
	Gate      Gate               `json:"gate"`
	AccessLog position           `json:"access_log"`
	// Unmatched holds requests that reached view, and are yet to be met in the access log.
	Unmatched map[string]int `json:"unmatched,omitempty"`
}

// ReadStats returns empty statistics if there are none, or if they are damaged.
func ReadStats(folder *disk.Folder) *Stats {
	stats := new(Stats)
	if json.Unmarshal([]byte(folder.Read(statsFile)), stats) != nil || stats.Version != statsVersion || stats.Totals == nil || stats.Hours == nil || stats.Reads == nil {
		return &Stats{Version: statsVersion, Totals: Counts{}, Hours: map[int64]Counts{}, Reads: map[string]float64{}}
	}
	return stats
}

func (st *Stats) add(outcome string, when time.Time) {
	hour := when.Truncate(time.Hour).Unix()
	if st.Hours[hour] == nil {
		st.Hours[hour] = Counts{}
	}
	st.Hours[hour][outcome]++
	st.Totals[outcome]++
}

func (st *Stats) fade(now time.Time) {
	factor := math.Exp2(-max(now.Sub(st.Folded), 0).Hours() / halfLife.Hours())
	for _, tally := range []Tally{st.Reads, st.Gate.Agents, st.Gate.Kinds, st.Details.Reasons} {
		tally.fade(factor)
	}
	st.Folded = now
	st.Details.prepare(now)
}

func (st *Stats) save(folder *disk.Folder) error {
	maps.DeleteFunc(st.Hours, func(hour int64, _ Counts) bool { return st.Folded.Sub(time.Unix(hour, 0)).Abs() > keptHours*time.Hour })
	Tally(st.Reads).keep(keptPages)
	st.Details.Reasons.keep(keptSources)
	st.Gate.Agents.keep(keptSources)
	st.Gate.Kinds.keep(keptSources)
	text, err := json.Marshal(st)
	if err != nil {
		return err
	}
	return folder.WriteFile(statsFile, text)
}

// ByReads returns pages, the most read first.
func (st *Stats) ByReads(topics wiki.Tree) (pages []string) {
	for _, name := range Tally(st.Reads).Ranked() {
		pages = append(pages, topics.FromURL(name))
	}
	return pages
}
