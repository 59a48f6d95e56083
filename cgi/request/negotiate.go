package request

import (
	"strings"

	"twpc/cache/layout"
)

// Endings returns the file endings that the client accepts, best first, and then empty
// strings. Of codings that it likes equally, the one that makes a usual page smallest comes first.
// Identity is always among them: RFC 9110 lets a server send it when nothing else will do.
func (r *Request) Endings() (endings [4]string) {
	const brotli, gzip, zstd, identity = 0, 1, 2, 3
	// Clients that say "*" are often older than Brotli and zstd.
	weights, other := [...]int{0, -1, 0, -1}, -1
	for rest := r.AcceptEncoding; rest != ""; {
		var name string
		var weight int
		name, weight, rest = nextWeighted(rest)
		switch {
		case equalFold(name, "br"):
			weights[brotli] = weight
		case equalFold(name, "zstd"):
			weights[zstd] = weight
		case equalFold(name, "gzip"), equalFold(name, "x-gzip"):
			weights[gzip] = weight
		case equalFold(name, "identity"):
			weights[identity] = weight
		case name == "*":
			other = weight
		}
	}
	for i := range weights {
		if weights[i] < 0 {
			weights[i] = other
		}
	}
	for rank := range endings {
		best := 0
		for i := range weights {
			if weights[i] > weights[best] {
				best = i
			}
		}
		if weights[best] <= 0 || best == identity {
			endings[rank] = layout.Identity
			break
		}
		endings[rank], weights[best] = [...]string{layout.Brotli, layout.Gzip, layout.Zstd, ""}[best], 0
	}
	return endings
}

// nextWeighted cuts "name;q=0.5" off a list. Weights are in thousandths, and a garbled one is 0.
func nextWeighted(list string) (name string, weight int, rest string) {
	item, rest, _ := strings.Cut(list, ",")
	name, parameter, weighted := strings.Cut(item, ";")
	name = layout.Trim(name)
	if !weighted {
		return name, 1000, rest
	}
	key, value, _ := strings.Cut(parameter, "=")
	whole, fraction, _ := strings.Cut(layout.Trim(value), ".")
	switch {
	case !equalFold(layout.Trim(key), "q"):
	case whole == "1":
		weight = 1000
	case whole == "0" || whole == "":
		fraction = fraction[:min(len(fraction), 3)]
		weight, _ = number(fraction)
		for range 3 - len(fraction) {
			weight *= 10
		}
	}
	return name, weight, rest
}
