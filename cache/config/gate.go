package config

import (
	"cmp"
	"runtime"

	"twpc/cache/layout"
)

const (
	// UsualWorkers is taken for a web server whose own number is unknown. It is what Debian gives Apache.
	UsualWorkers = 150
	// LeastPlaces leaves room for one browser's connections. A server with fewer workers queues requests by itself.
	LeastPlaces = 8
)

// WantedSlots returns --max-renders, or its default.
func (o *Options) WantedSlots() int {
	return min(cmp.Or(int(o.MaxRenders), 2*runtime.NumCPU()), layout.MaxPlaces)
}

// GateSlots returns how many renders guests can run at once. Unless the admin has said
// otherwise, half the places are left for waiting, since only those can be taken from a crawler.
func (c *Config) GateSlots() int {
	if c.MaxWaiting > 0 {
		return c.WantedSlots()
	}
	return min(c.WantedSlots(), c.GatePlaces()/2)
}

// GatePlaces returns how many of the web server's workers guests can hold at the gate, whether they wait or render.
func (c *Config) GatePlaces() int {
	if c.MaxWaiting > 0 {
		return min(c.WantedSlots()+int(c.MaxWaiting), layout.MaxPlaces)
	}
	return min(max(int(cmp.Or(c.ServerWorkers, UsualWorkers))*2/3, LeastPlaces), layout.MaxPlaces)
}
