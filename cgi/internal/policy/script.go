package policy

import "twpc/cache/layout"

// Kind groups the wiki's scripts by what a visitor uses them for.
type Kind uint8

// The kinds of script.
const (
	OtherScript Kind = iota
	View
	// Part scripts send what a page loads by the dozen: attachments, and answers to its JavaScript.
	Part
	// SignIn scripts let a guest become a member.
	SignIn
)

// Script is one of the wiki's CGI scripts.
type Script struct {
	Name string
	Kind Kind
	// OnlyReads says that a GET changes nothing and is over quickly. No other script is ever ended, or run twice.
	OnlyReads bool
	// MayBeKept says that its replies may be stored, and ShowsTopic that it is view under some name.
	MayBeKept, ShowsTopic bool
}

// ScriptNamed takes a name without the script suffix.
func ScriptNamed(name string) Script {
	s := Script{Name: name}
	switch name {
	case layout.View:
		s.Kind, s.OnlyReads, s.MayBeKept, s.ShowsTopic = View, true, true, true
	case "viewauth", "rdiff", "rdiffauth", "compare", "compareauth", "diff", "diffauth", "search", "changes":
		s.OnlyReads, s.MayBeKept, s.ShowsTopic = true, true, name == "viewauth"
	case "edit", "attach", "oops", "preview":
		s.OnlyReads = true
	case "viewfile", "viewfileauth", "rest", "restauth", "jsonrpc":
		s.Kind = Part
	case "login", "logon", "register", "resetpasswd":
		s.Kind = SignIn
	}
	return s
}
