package rules

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"twpc/cgi/reply"
)

// Surroundings is what the location that runs view has in nginx, where one directive of a kind hides all those above it.
// Knowing them, the rules can repeat them, and add their own. All its texts come from the server's own files.
type Surroundings struct {
	// AddHeaders and AccessLogs are whole directives, as is Expires.
	AddHeaders, AccessLogs []string
	Expires                string
	// SetsInheritance says that add_header_inherit is in use.
	SetsInheritance bool
	// HiddenHeaders are those of the wiki's that nginx does not pass on.
	HiddenHeaders []string
	// Logins are values that are empty for a guest.
	Logins []string
	// Conditions open the location's if blocks that have settings of their own.
	Conditions []string
	// MapsOfURI are variables that are derived from $uri.
	MapsOfURI          []string
	EditsPages, Brotli bool
	Counting           Counting
	// Aside is nil if the file is sent from inside the location.
	Aside *Aside
	// Asides are for the rules of a server block, which hold those locations.
	Asides []*Surroundings
}

// Aside is a named location that sends files for a location which cannot have others inside it.
type Aside struct {
	Number int
	// Back is that location's name, if it has one.
	Back string
	// Directives are what this one would have inherited from it.
	Directives []string
}

// Counting says where nginx's workers note direct hits.
type Counting struct {
	Log string
	// Foreign says that the workers run as another user than the wiki, and Root that this is root.
	Foreign, Root bool
}

// Folder is the log's.
func (c Counting) Folder() string { return filepath.Dir(c.Log) }

// Hints are what printed rules can learn from a running nginx.
type Hints struct {
	// Logins are as in Surroundings.
	Logins []string
	// CannotNest is the file and line of a location that runs view, and is not fit for the rules "nginx-location".
	CannotNest string
}

// usualLogins are the headers in which well-known sign-on proxies send a name.
const usualLogins = "$http_remote_user$http_x_remote_user$http_x_forwarded_user$http_x_auth_request_user$http_x_user"

var nginxEscape = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// Login is the inside of a string that is empty for a guest.
func (s site) Login() string {
	values := s.hints.Logins
	if s.Around != nil {
		values = s.Around.Logins
	}
	// A constant comes first, where it cannot become part of a variable's name.
	text := usualLogins
	for _, value := range slices.Compact(slices.Sorted(slices.Values(values))) {
		if strings.HasPrefix(value, "$") {
			text += value
		} else if value != "" {
			text = "always" + text
		}
	}
	return nginxEscape.Replace(text)
}

// Var returns the name of a variable that belongs to this installation.
func (s site) Var(name string) string { return "$twpc_" + s.ID + "_" + name }

// AsideName is that of the location which sends the file.
func (s site) AsideName() string {
	if s.Around == nil || s.Around.Aside == nil {
		return "@twpc_" + s.ID
	}
	return fmt.Sprintf("@twpc_%s_%d", s.ID, s.Around.Aside.Number)
}

// Asides returns the site as each such location of a server sees it. Printed rules have one.
func (s site) Asides() (all []site) {
	if s.Around == nil {
		return []site{s}
	}
	for _, around := range s.Around.Asides {
		all = append(all, site{Config: s.Config, Around: around})
	}
	return all
}

// RepeatsHeaders reports whether the rules have add_header lines. Without any, the site's own are inherited, also later ones.
func (s site) RepeatsHeaders() bool {
	a := s.Around
	return a != nil && (s.NeedsHeaders() || len(a.AddHeaders) == 0 || a.Aside != nil || a.Expires != "" || a.EditsPages || a.SetsInheritance)
}

// ShownHeaders are the wiki's that nginx would pass on.
func (s site) ShownHeaders() []header {
	return slices.DeleteFunc(s.Headers(), func(h header) bool {
		return slices.ContainsFunc(s.Around.HiddenHeaders, func(name string) bool { return strings.EqualFold(name, h.Name) })
	})
}

// ExpiresMayBeOff reports whether the site's expires is chosen for each request.
func (a *Surroundings) ExpiresMayBeOff() bool { return strings.Contains(a.Expires, "$") }

func (site) LiveCheck() string { return reply.LiveCheck }

func nginxCaution(s site) string {
	switch {
	case s.NeedsHeaders():
		return "this wiki's pages need headers that printed rules cannot add in nginx, so these will find no page; use --configure-server"
	case s.hints.CannotNest != "":
		return "nginx also needs the output of --print-rules=nginx-named, at the top of the location at " + s.hints.CannotNest
	}
	return "nginx also needs the output of --print-rules=nginx-location, at the end of the location that runs view"
}
