package server

import (
	"cmp"
	"crypto/rand"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cache/wiki"
	"twpc/cgi/request"
)

// probeQuery begins the query of a probe. The rules for accelerators send any "refresh" to twpc.
const probeQuery = "refresh=twpc-survey"

const (
	// probeWait is how long visitors wait for a probe. A server with one worker answers it only afterwards.
	probeWait = 2 * time.Second
	// probeAgain is when a probe that was never answered, as on a site that demands a login, is tried again.
	probeAgain = time.Hour
)

// probeAge is very long if no probe is awaited.
func probeAge(known url.Values) time.Duration {
	asked, _ := time.Parse(time.RFC3339Nano, known.Get(keyAsked))
	return time.Since(asked).Abs()
}

func planProbe(known url.Values, offered []string) {
	known[keyNonce], known[keyAsked], known[keyOffered] = []string{rand.Text()}, []string{time.Now().Format(time.RFC3339Nano)}, nil
	for _, variable := range offered {
		known.Add(keyOffered, digest(known, variable))
	}
}

// digest keeps a value that may be a visitor's data off the disk.
func digest(known url.Values, variable string) string {
	return nameOf(variable) + "=" + disk.HashedName(known.Get(keyNonce)+variable)
}

// ProbePath is the path and query at which a request teaches twpc the server's environment, and renders nothing.
func ProbePath(t wiki.Tree) string {
	return t.ViewURL + t.URLPath(t.HomeWeb+"/"+t.HomeTopic) + "?" + probeQuery
}

// startProbe has the cleaner send the probe, which keeps an HTTP client out of the builder.
func (m Memory) startProbe(r *request.Request, origin request.Origin, nonce string) {
	m.Tasks.Start(layout.Cleaner, "--probe="+m.siteOf(origin)+ProbePath(m.Topics)+nonce, "--probe-at="+net.JoinHostPort(cmp.Or(r.ServerAddr, "localhost"), r.ServerPort))
}

// IsProbe reports whether the request wants no page.
func IsProbe(r *request.Request) bool { return strings.HasPrefix(r.Query, probeQuery) }

// TakeProbe learns from a probe. One that no builder asked for counts as a visitor's request.
func (m Memory) TakeProbe(r *request.Request, origin request.Origin) {
	// A probe bypasses any proxy, so its host and scheme may differ from those of the origin that it tests.
	for _, subject := range request.Origins(len(m.Topics.Hosts), m.Topics.Scheme) {
		if nonce := m.recall(subject).Get(keyNonce); nonce != "" && r.Query == probeQuery+nonce {
			m.update(subject, withProbe)
			return
		}
	}
	m.Learn(r, origin)
	m.CountOrigin(origin)
}

// withProbe keeps the variables on which the visitor and this request agree, and marks the rest as varying.
func withProbe(known url.Values) url.Values {
	given := shaping(known)
	agreed := keep(given, func(variable string) bool { return slices.Contains(known[keyOffered], digest(known, variable)) })
	next := url.Values{keyEssential: known[keyEssential], keyShaping: agreed, keyVarying: known[keyVarying]}
	for _, variable := range append(given, known[keyOffered]...) {
		if !slices.ContainsFunc(agreed, named(nameOf(variable))) {
			next.Add(keyVarying, nameOf(variable))
		}
	}
	return next
}
