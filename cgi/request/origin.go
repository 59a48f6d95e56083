package request

import (
	"strconv"
	"strings"

	"twpc/cache/layout"
)

// Origin is a scheme and one of the hosts that the wiki is configured for.
type Origin struct {
	Secure bool
	Host   int // a position in the list of hosts
}

// Scheme returns "http" or "https".
func (o Origin) Scheme() string {
	if o.Secure {
		return "https"
	}
	return "http"
}

// Name is what the origin's files are called. The reader, which may not allocate, uses reply.AddVariant.
func (o Origin) Name() string { return o.Scheme() + "-" + strconv.Itoa(o.Host) }

// Origins lists every origin of a wiki with that many hosts, its own first.
func Origins(hosts int, scheme string) (all []Origin) {
	for host := range hosts {
		all = append(all, Origin{scheme == "https", host}, Origin{scheme != "https", host})
	}
	return all
}

// Origin finds the request's origin among the space-separated hosts. It fails
// for any other host, so that requests cannot mint keys.
func (r *Request) Origin(hosts, trustedProxies string) (origin Origin, known bool) {
	host := r.Host
	if host == "" {
		host = r.ServerName
	}
	origin.Secure = equalFold(r.HTTPS, "on") || r.HTTPS == "1" || r.ServerPort == "443"
	if r.Proxied && Within(r.RemoteAddr, trustedProxies) || r.AddressRestored(trustedProxies) {
		if r.ForwardedHost != "" {
			host = lastItem(r.ForwardedHost)
		}
		if r.ForwardedProto != "" {
			origin.Secure = equalFold(lastItem(r.ForwardedProto), "https")
		}
	}
	if origin.Secure {
		host = strings.TrimSuffix(host, ":443")
	} else {
		host = strings.TrimSuffix(host, ":80")
	}
	// Debian's nginx passes the host without its port, hence the second round.
	for _, port := range [...]string{"", r.ServerPort} {
		rest := hosts
		for origin.Host = 0; rest != ""; origin.Host++ {
			var candidate string
			candidate, rest, _ = strings.Cut(rest, " ")
			name, hasPort := strings.CutSuffix(candidate, port)
			if port != "" && hasPort {
				name, hasPort = strings.CutSuffix(name, ":")
			}
			if hasPort && equalFold(name, host) {
				return origin, true
			}
		}
	}
	return origin, false
}

// lastItem returns what the nearest proxy added to a list.
func lastItem(list string) string { return layout.Trim(list[strings.LastIndexByte(list, ',')+1:]) }
