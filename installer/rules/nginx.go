package rules

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"twpc/cgi/reply"
)

// Surroundings holds the directives that apply in the nginx location that runs view. In nginx, one directive hides all those of
// its kind from outer blocks, so the rules must repeat these to add their own. All the texts come from the server's own files.
type Surroundings struct {
	// AddHeaders and AccessLogs are whole directives, as is Expires.
	AddHeaders, AccessLogs []string
	Expires                string
	// SetsInheritance says that add_header_inherit is in use.
	SetsInheritance bool
	// HiddenHeaders are the wiki's headers that nginx does not pass on.
	HiddenHeaders []string
	// Logins are the values, such as variables, that tell the wiki who has signed in. They are empty for a guest.
	Logins []string
	// Conditions are the opening lines of the location's if blocks that have settings of their own.
	Conditions []string
	// MapsOfURI are variables that are derived from $uri.
	MapsOfURI          []string
	EditsPages, Brotli bool
	Counting           Counting
	// Aside is nil if the file is sent from inside the location.
	Aside *Aside
	// Asides holds the surroundings of each Aside that a server block's rules must define.
	Asides []*Surroundings
}

// Aside is a named location that sends files for a location which cannot have others inside it.
type Aside struct {
	Number int
	// Back is the name of the location that runs view, if that is a named location.
	Back string
	// Directives are what a nested location would have inherited from the one that runs view.
	Directives []string
}

// Counting says where nginx's workers log direct hits.
type Counting struct {
	Log string
	// Foreign says that the workers run as another user than the wiki, and Root that this is root.
	Foreign, Root bool
}

// Folder returns the folder that holds the log.
func (c Counting) Folder() string { return filepath.Dir(c.Log) }

// Hints are what printed rules can learn from a running nginx.
type Hints struct {
	// Logins are as in Surroundings.
	Logins []string
	// CannotNest is the file and line of a location that runs view, and is not fit for the rules "nginx-location".
	CannotNest string
	// Pub has the places that send the files of pub, and PubNotes says why any other gets no rules.
	Pub      []PubPlace
	PubNotes []string
}

// usualLogins are the headers in which well-known sign-on proxies send a name.
const usualLogins = "$http_remote_user$http_x_remote_user$http_x_forwarded_user$http_x_auth_request_user$http_x_user"

var nginxEscape = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// Login returns the contents of an nginx string that is empty for a guest, and not for someone who has signed in.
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

// AsideName returns the name of the named location that sends the file.
func (s site) AsideName() string {
	if s.Around == nil || s.Around.Aside == nil {
		return "@twpc_" + s.ID
	}
	return fmt.Sprintf("@twpc_%s_%d", s.ID, s.Around.Aside.Number)
}

// Asides returns the template's data for each named location of a server block. Printed rules have one such location.
func (s site) Asides() (all []site) {
	if s.Around == nil {
		return []site{s}
	}
	for _, around := range s.Around.Asides {
		all = append(all, site{Config: s.Config, Around: around})
	}
	return all
}

// RepeatsHeaders reports whether the rules have add_header lines. Without any, they inherit the site's, even those that are added later.
func (s site) RepeatsHeaders() bool {
	a := s.Around
	return a != nil && (s.NeedsHeaders() || len(a.AddHeaders) == 0 || a.Aside != nil || a.Expires != "" || a.EditsPages || a.SetsInheritance)
}

// ShownHeaders returns the wiki's headers that nginx would pass on.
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
