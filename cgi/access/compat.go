//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.

package access

import (
	"twpc/cache"
	"twpc/cgi/request"
)

// Deprecated: use Recognise.
func Identify(s *cache.Store, r *request.Request) Who {
	is := Recognise(s.Config, s.Visitors, r)
	return Who{cache.Visitor(is.Visitor), is.Changer, is.Bypasser, is.SignedIn, is.Author, is.BypassOverdue, is.Admin, is.WikiAdmin}
}

// Deprecated: use Standing.
type Who struct {
	cache.Visitor
	Changer, Bypasser, SignedIn, Author, BypassOverdue, Admin, WikiAdmin bool
}

// Deprecated: use Standing.Known.
func (w Who) Known() bool { return w.Changer || w.Author || w.Bypasser || w.SignedIn || w.Admin }

// Deprecated: use ToRemember.
func Personal(s *cache.Store, r *request.Request) cache.Visitor {
	return cache.Visitor(ToRemember(s.Config, s.Visitors, r))
}

// Deprecated: use NotAClick.
func Unbidden(r *request.Request) bool { return NotAClick(r) }

// Deprecated: use SetToken, which keeps other wikis' parts of the cookie.
func Cookie(name, value string, secure bool) string {
	if value == "" {
		return header(name, "", 0, secure)
	}
	return header(name, value, cookieLife, secure)
}
