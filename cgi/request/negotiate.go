package request

import (
	"strings"

	"twpc/cache/layout"
)

// Codings returns the file endings that the client accepts, best first, and
// then empty strings. Identity is always among them: RFC 9110 lets a server
// send it when nothing else will do.
func (r *Request) Codings() (endings [3]string) {
	zstd, gzip, identity, other := -1, -1, -1, -1
	for rest := r.AcceptEncoding; rest != ""; {
		var name string
		var weight int
		name, weight, rest = nextWeighted(rest)
		switch {
		case equalFold(name, "zstd"):
			zstd = weight
		case equalFold(name, "gzip"), equalFold(name, "x-gzip"):
			gzip = weight
		case equalFold(name, "identity"):
			identity = weight
		case name == "*":
			other = weight
		}
	}
	weights := [...]int{zstd, gzip, identity}
	for i := range weights {
		if weights[i] < 0 {
			weights[i] = other
		}
	}
	if zstd < 0 {
		weights[0] = 0 // clients that say "*" are often older than zstd
	}
	for rank := range endings {
		best := 0
		for i := range weights {
			if weights[i] > weights[best] {
				best = i
			}
		}
		if weights[best] <= 0 || best == 2 {
			endings[rank] = layout.Identity
			break
		}
		endings[rank], weights[best] = [...]string{layout.Zstd, layout.Gzip, ""}[best], 0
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
