package admin

import (
	"strings"

	"twpc/cache/traffic"
)

// slowest says where the wiki's time goes.
type slowest struct {
	Pages   []cost `json:"pages"`
	Scripts []cost `json:"scripts"`
}

type cost struct {
	Script      string  `json:"script"`
	Page        string  `json:"page,omitempty"`
	MeanSeconds float64 `json:"mean_seconds"`
	traffic.Cost
}

func slowestIn(times *traffic.Times) slowest {
	list := func(names []string, costs map[string]traffic.Cost) (all []cost) {
		for _, name := range names[:min(len(names), shownPages)] {
			script, page, _ := strings.Cut(name, " ")
			all = append(all, cost{script, page, costs[name].Mean(), costs[name]})
		}
		return all
	}
	return slowest{list(times.SlowestPages(), times.Pages), list(times.CostliestScripts(), times.Scripts)}
}
