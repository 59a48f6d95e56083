// Package server remembers how the web server runs the wiki, so that a page built
// from cron or a shell equals one built for a visitor.
//
// A variable in a request's environment may be the server's (SetEnv) or derived
// from the visitor (SetEnvIf), and nothing says which. So one is used for builds
// only once a survey, an anonymous request of twpc's own, has been given the same
// value. A variable that is ever seen to differ between the two is left out.
package server

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/wiki"
	"twpc/cgi/render"
	"twpc/cgi/request"
)

const folder = "server"

// perRequest are variables that describe one request or one process, which a build has its own of.
const perRequest = "HTTP* H2* SSL_* REMOTE_* REDIRECT_* REQUEST_* SCRIPT_* SERVER_* CONTENT_* CONTEXT_* PATH_* QUERY_STRING AUTH_TYPE " +
	"GATEWAY_INTERFACE DOCUMENT_URI UNIQUE_ID FCGI_* TWPC_* PWD OLDPWD SHLVL _ INVOCATION_ID JOURNAL_STREAM LISTEN_* SYSTEMD_*"

// plumbing are variables that a build needs in order to run, and whose change leaves pages as they were.
const plumbing = "PATH TMPDIR PERL5LIB PERLLIB LD_LIBRARY_PATH DOCUMENT_ROOT SERVER_ADMIN SERVER_SOFTWARE FOSWIKI_HOME FOSWIKI_LIBS TWIKI_HOME TWIKI_LIBS " +
	render.AddressSpaceVariable

// locale are variables that say nothing private, and so are used while a survey is awaited.
const locale = "TZ LANG LC_*"

// variables are "NAME=value", sorted.
type variables []string

func nameOf(variable string) string {
	name, _, _ := strings.Cut(variable, "=")
	return name
}

func (v variables) keep(wanted func(variable string) bool) variables {
	return slices.DeleteFunc(slices.Clone(v), func(variable string) bool { return !wanted(variable) })
}

func named(patterns string) func(string) bool {
	return func(variable string) bool { return request.Listed(nameOf(variable), patterns) }
}

// sortOut splits an environment into its plumbing, and whatever else may shape a page.
func sortOut(environ []string, varying map[string]bool) (needed, shaping variables) {
	all := variables(slices.Sorted(slices.Values(environ)))
	return all.keep(named(plumbing)), all.keep(func(variable string) bool {
		return !named(plumbing+" "+perRequest)(variable) && !varying[nameOf(variable)]
	})
}

// memory is the file for one origin on one host.
type memory struct {
	// Values are bytes, since JSON's strings hold only UTF-8.
	Plumbing, Shaping [][]byte
	Varying           map[string]bool
	Survey            *survey
}

func toVariables(values [][]byte) (v variables) {
	for _, value := range values {
		v = append(v, string(value))
	}
	return v
}

func (v variables) bytes() (values [][]byte) {
	for _, variable := range v {
		values = append(values, []byte(variable))
	}
	return values
}

func fileName(origin request.Origin) string {
	host, _ := os.Hostname()
	return folder + "/" + originName(origin) + "-" + filepath.Base(host)
}

func recall(s *cache.Store, origin request.Origin) (m memory) {
	text, _ := os.ReadFile(s.Path(fileName(origin)))
	if json.Unmarshal(text, &m) != nil {
		return memory{}
	}
	// Installing again is how an admin has the variables judged afresh.
	written, err := os.Stat(s.Path(fileName(origin)))
	installed, errInstalled := os.Stat(s.Program(layout.Config))
	if err == nil && errInstalled == nil && installed.ModTime().After(written.ModTime()) {
		m.Varying, m.Survey = nil, nil
	}
	return m
}

// Environment returns the server's variables for a build.
func Environment(s *cache.Store, origin request.Origin) []string {
	m := recall(s, origin)
	if m.Plumbing == nil {
		return variables(cache.BaseEnvironment()).keep(named(plumbing))
	}
	return append(toVariables(m.Plumbing), toVariables(m.Shaping)...)
}

// Learn takes note of this process's environment, which a web server made for a visitor.
func Learn(s *cache.Store, r *request.Request, origin request.Origin) {
	if !fromServer() {
		return
	}
	m := recall(s, origin)
	if next, _ := m.with(os.Environ(), s.Now()); next.equal(m) {
		awaitSurvey(s, origin, m.Survey)
		return
	}
	var asked *survey
	update(s, origin, func(m memory) (next memory) {
		next, asked = m.with(os.Environ(), s.Now())
		return next
	})
	if asked != nil {
		asked.start(s, r, origin)
		awaitSurvey(s, origin, asked)
	}
}

// fromServer is false when the installer, or a person, runs view as a server would.
func fromServer() bool { return os.Getenv("SERVER_SOFTWARE") != "" }

// with returns the memory after a visitor's request, and any survey that the request calls for.
func (m memory) with(environ []string, now time.Time) (next memory, asked *survey) {
	needed, offered := sortOut(environ, m.Varying)
	known := toVariables(m.Shaping)
	next = m
	next.Plumbing = needed.bytes()
	if slices.Equal(offered, known) {
		return next, nil
	}
	next.Shaping = offered.keep(func(variable string) bool { return slices.Contains(known, variable) || named(locale)(variable) }).bytes()
	if m.Survey == nil || now.Sub(m.Survey.Asked).Abs() > surveyAgain {
		asked = newSurvey(offered, now)
		next.Survey = asked
	}
	return next, asked
}

func (m memory) equal(other memory) bool {
	return slices.Equal(toVariables(m.Plumbing), toVariables(other.Plumbing)) && m.shapesAs(other) &&
		maps.Equal(m.Varying, other.Varying) && m.Survey == other.Survey
}

func (m memory) shapesAs(other memory) bool {
	return slices.Equal(toVariables(m.Shaping), toVariables(other.Shaping))
}

// updateWait is ample for another process to write one small file and retire the cache.
const updateWait = 30 * time.Second

// update changes the memory, and retires the pages that were built with other variables.
func update(s *cache.Store, origin request.Origin, change func(memory) memory) {
	held, err := lock.Wait(s.LockPath(folder), updateWait)
	if err != nil {
		return
	}
	defer held.Release()
	m := recall(s, origin)
	next := change(m)
	if next.equal(m) {
		return
	}
	_ = os.Mkdir(s.Path(folder), 0o770) // SetEnv is a common place for passwords
	text, _ := json.Marshal(next)
	if s.WriteFile(fileName(origin), text) != nil || next.shapesAs(m) {
		return
	}
	if err := s.Invalidate(wiki.Change{Everything: true, Cause: "the web server's environment changed"}); err != nil {
		s.Warn("%v", err)
	}
	s.StartDelivery(s.Listeners()...)
}
