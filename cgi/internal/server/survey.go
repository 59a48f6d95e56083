package server

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"maps"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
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

// survey is a request that twpc has sent to its own web server.
type survey struct {
	Nonce string
	Asked time.Time
	// Offered maps each variable that the visitor had to a digest, since it may be the visitor's data.
	Offered map[string]string
}

func newSurvey(offered variables, now time.Time) *survey {
	asked := &survey{Nonce: rand.Text(), Asked: now, Offered: map[string]string{}}
	for _, variable := range offered {
		asked.Offered[nameOf(variable)] = asked.digest(variable)
	}
	return asked
}

func (asked *survey) digest(variable string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(asked.Nonce+variable)))
}

// SurveyPath is the path and query at which a request teaches twpc the server's environment, and renders nothing.
func SurveyPath(s *cache.Store) string {
	return s.ViewURL + s.Tree().URLPath(s.HomeWeb+"/"+s.HomeTopic) + "?" + surveyQuery
}

// start has the cleaner send the survey, which keeps an HTTP client out of the builder.
func (asked *survey) start(s *cache.Store, r *request.Request, origin request.Origin) {
	url := origin.Scheme() + "://" + s.Hosts[origin.Host] + SurveyPath(s) + asked.Nonce
	s.Spawn(layout.Cleaner, "--survey="+url, "--survey-at="+net.JoinHostPort(cmp.Or(r.ServerAddr, "localhost"), r.ServerPort))
}

func awaitSurvey(s *cache.Store, origin request.Origin, asked *survey) {
	for asked != nil && time.Since(asked.Asked).Abs() < surveyWait {
		time.Sleep(10 * time.Millisecond)
		asked = recall(s, origin).Survey
	}
}

// IsSurvey reports whether the request wants no page.
func IsSurvey(r *request.Request) bool { return strings.HasPrefix(r.Query, surveyQuery) }

// TakeSurvey learns from a survey. One that no builder asked for counts as a visitor's request.
func TakeSurvey(s *cache.Store, r *request.Request, origin request.Origin) {
	nonce := strings.TrimPrefix(r.Query, surveyQuery)
	for _, subject := range origins(s) {
		// It comes straight to the web server, so it need not look like the origin that it is for.
		if asked := recall(s, subject).Survey; asked != nil && asked.Nonce == nonce {
			update(s, subject, func(m memory) memory { return m.surveyed(asked, os.Environ()) })
			return
		}
	}
	Learn(s, r, origin)
	CountOrigin(s, origin)
}

// surveyed keeps the variables on which the visitor and the survey agree.
func (m memory) surveyed(asked *survey, environ []string) memory {
	_, given := sortOut(environ, m.Varying)
	agreed := given.keep(func(variable string) bool { return asked.Offered[nameOf(variable)] == asked.digest(variable) })
	varying := map[string]bool{}
	maps.Copy(varying, m.Varying)
	for _, variable := range slices.AppendSeq(given, maps.Keys(asked.Offered)) {
		varying[nameOf(variable)] = true
	}
	for _, variable := range agreed {
		delete(varying, nameOf(variable))
	}
	return memory{Plumbing: m.Plumbing, Shaping: agreed.bytes(), Varying: varying}
}
