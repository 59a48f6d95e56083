package policy

import "twpc/cgi/request"

// Visitor is who a request claims to come from. Package access checks the claims against twpc's records.
type Visitor struct {
	// Address is the client's IP address, or empty.
	Address string
	// LiveToken is from the cookie of a changer or a bypasser, and UserToken from that of a signed-in user.
	LiveToken, UserToken string
	// ClaimsIdentity is set by UserToken, or by credentials that the web server or the wiki may accept.
	ClaimsIdentity bool
	// NeedsOwnPages is ClaimsIdentity, unless the admin lets signed-in users have the guests' pages.
	NeedsOwnPages bool
}

// Visitor also tells the request which installation's cookies to read.
func (s *Site) Visitor(r *request.Request) Visitor {
	r.Installation = s.ID
	v := Visitor{Address: r.Client(s.TrustedProxies), LiveToken: r.Token(request.LiveCookie), UserToken: r.Token(request.UserCookie)}
	v.ClaimsIdentity = r.ClaimsIdentity()
	v.NeedsOwnPages = v.ClaimsIdentity && !s.SignedInCached
	return v
}
