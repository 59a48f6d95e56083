package server

import (
	"cmp"
	"crypto/rand"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cache/wiki"
	"twpc/cgi/request"
)

// surveyQuery begins the query of a survey. The rules for accelerators send any "refresh" to twpc.
const surveyQuery = "refresh=twpc-survey"

const (
	// surveyWait is how long visitors wait for a survey. A server with one worker answers it only afterwards.
	surveyWait = 2 * time.Second
	// surveyAgain is when a survey that was never answered, as on a site that demands a login, is tried again.
	surveyAgain = time.Hour
)

// surveyAge is very long if no survey is awaited.
func surveyAge(memory url.Values) time.Duration {
	asked, _ := time.Parse(time.RFC3339Nano, memory.Get(keyAsked))
	return time.Since(asked).Abs()
}

func planSurvey(memory url.Values, offered []string) {
	memory[keyNonce], memory[keyAsked], memory[keyOffered] = []string{rand.Text()}, []string{time.Now().Format(time.RFC3339Nano)}, nil
	for _, variable := range offered {
		memory.Add(keyOffered, digest(memory, variable))
	}
}

// digest keeps a value that may be a visitor's data off the disk.
func digest(memory url.Values, variable string) string {
	return nameOf(variable) + "=" + disk.HashedName(memory.Get(keyNonce)+variable)
}

// SurveyPath is the path and query at which a request teaches twpc the server's environment, and renders nothing.
func SurveyPath(t wiki.Tree) string {
	return t.ViewURL + t.URLPath(t.HomeWeb+"/"+t.HomeTopic) + "?" + surveyQuery
}

// startSurvey has the cleaner send it, which keeps an HTTP client out of the builder.
func startSurvey(s *cache.Store, r *request.Request, origin request.Origin, nonce string) {
	s.Tasks.Start(layout.Cleaner, "--survey="+siteOf(s, origin)+SurveyPath(s.Topics)+nonce, "--survey-at="+net.JoinHostPort(cmp.Or(r.ServerAddr, "localhost"), r.ServerPort))
}

// IsSurvey reports whether the request wants no page.
func IsSurvey(r *request.Request) bool { return strings.HasPrefix(r.Query, surveyQuery) }

// TakeSurvey learns from a survey. One that no builder asked for counts as a visitor's request.
func TakeSurvey(s *cache.Store, r *request.Request, origin request.Origin) {
	// It comes straight to the web server, so it need not look like the origin that it is for.
	for _, subject := range request.Origins(len(s.Hosts), s.Scheme) {
		if nonce := recall(s, subject).Get(keyNonce); nonce != "" && r.Query == surveyQuery+nonce {
			update(s, subject, withSurvey)
			return
		}
	}
	Learn(s, r, origin)
	CountOrigin(s, origin)
}

// withSurvey keeps the variables on which the visitor and this request agree, and marks the rest as varying.
func withSurvey(memory url.Values) url.Values {
	given := shaping(memory)
	agreed := keep(given, func(variable string) bool { return slices.Contains(memory[keyOffered], digest(memory, variable)) })
	next := url.Values{keyPlumbing: memory[keyPlumbing], keyShaping: agreed, keyVarying: memory[keyVarying]}
	for _, variable := range append(given, memory[keyOffered]...) {
		if !slices.ContainsFunc(agreed, named(nameOf(variable))) {
			next.Add(keyVarying, nameOf(variable))
		}
	}
	return next
}
