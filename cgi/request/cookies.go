package request

import (
	"strings"

	"twpc/cache/layout"
)

// Cookies that twpc sets.
const (
	LiveCookie  = "twpc_live"  // a changer or a bypasser
	UserCookie  = "twpc_user"  // signed in to the wiki
	AdminCookie = "twpc_admin" // signed in to pcad
)

// Wikis on one host name share the cookies' names, which CDNs and printed rules
// know. Each keeps its own part of the value: PartMark, its id and its token,
// with PartSeparator between the parts. A part without the mark was set before
// installations had ids, and could be any wiki's.
const (
	PartMark      = "x"
	PartSeparator = "_"
)

// Cookie returns the value of the named cookie, or "".
func (r *Request) Cookie(name string) string {
	for rest := r.Cookies; rest != ""; {
		var pair string
		// Servers join several Cookie headers with commas.
		pair, rest = cutAny(rest, ';', ',')
		if key, value, _ := strings.Cut(layout.Trim(pair), "="); key == name {
			return value
		}
	}
	return ""
}

// Token returns this installation's token in the named cookie, or else one that could be anybody's.
func (r *Request) Token(name string) (token string) {
	for rest := r.Cookie(name); rest != ""; {
		var part string
		part, rest, _ = strings.Cut(rest, PartSeparator)
		marked, isMarked := strings.CutPrefix(part, PartMark)
		if !isMarked {
			token = part
		} else if own, isOwn := strings.CutPrefix(marked, r.Installation); isOwn && r.Installation != "" {
			return own
		}
	}
	return token
}
