package traffic

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// What the gate does with a request, apart from Refused. One that has Waited is rendered too.
const (
	Rendered = "rendered"
	Waited   = "waited"
)

// GateResults lists the three.
var GateResults = []string{Rendered, Waited, Refused}

// keptSources bounds the agents and the kinds of URL, which visitors choose.
const keptSources = 100

// Gate is what is remembered of guests' renders.
type Gate struct {
	// Scripts are totals. Agents and Kinds count requests, and fade with time.
	Scripts map[string]Counts `json:"scripts"`
	Agents  Tally             `json:"agents"`
	Kinds   Tally             `json:"kinds"`
}

// Tally counts by name.
type Tally map[string]float64

// Ranked returns the names, the most counted first.
func (t Tally) Ranked() []string {
	return slices.SortedFunc(maps.Keys(t), func(a, b string) int { return cmp.Or(cmp.Compare(t[b], t[a]), cmp.Compare(a, b)) })
}

func (t Tally) fade(factor float64) {
	for name := range t {
		t[name] *= factor
	}
}

func (t Tally) keep(most int) {
	for _, name := range t.Ranked()[min(most, len(t)):] {
		delete(t, name)
	}
}

// add takes the fields of a spool line that follow the word "gate".
func (g *Gate) add(fields []string) {
	if len(fields) != 4 || !slices.Contains(GateResults, fields[1]) {
		return
	}
	if g.Scripts == nil || g.Agents == nil || g.Kinds == nil {
		*g = Gate{map[string]Counts{}, Tally{}, Tally{}}
	}
	script, result := fields[0], fields[1]
	if g.Scripts[script] == nil {
		g.Scripts[script] = Counts{}
	}
	g.Scripts[script][result]++
	if result == Waited {
		g.Scripts[script][Rendered]++
	}
	method, parameters, _ := strings.Cut(fields[2], ";")
	names := slices.Compact(slices.Sorted(strings.FieldsFuncSeq(parameters, func(c rune) bool { return c == ';' })))
	g.Kinds[strings.TrimSpace(method+" "+strings.TrimSuffix(script+"?"+strings.Join(names, ";"), "?"))]++
	g.Agents[cmp.Or(fields[3], "(none)")]++
}
