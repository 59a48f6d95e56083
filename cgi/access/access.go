// Package access works out who is asking. Nothing that a client can make up counts.
package access

import (
	"os"
	"slices"
	"strings"

	"twpc/cache"
	"twpc/cgi/request"
)

// Who is what the cache knows of a visitor.
type Who struct {
	// Visitor holds the address and the live cookie, valid or not.
	cache.Visitor
	Changer, Bypasser, SignedIn bool
	// Author is set for a while after a write, published or not.
	Author bool
	// BypassOverdue is set once a bypasser's time has run out.
	BypassOverdue bool
	// Admin is set by the admin token or by --admin-user; WikiAdmin by the wiki.
	Admin, WikiAdmin bool
}

// Identify looks the request's visitor up.
func Identify(s *cache.Store, r *request.Request) Who {
	r.Installation = s.ID
	who := Who{Visitor: cache.Visitor{Address: r.Client(strings.Join(s.TrustedProxies, " ")), Token: r.Token(request.LiveCookie)}}
	who.Changer, who.Author = s.IsChanger(who.Visitor), s.IsAuthor(who.Visitor)
	who.Bypasser, who.BypassOverdue = s.IsBypasser(who.Visitor)
	who.SignedIn, who.WikiAdmin = s.IsSignedIn(cache.Visitor{Address: who.Address, Token: r.Token(request.UserCookie)})
	who.SignedIn = who.SignedIn || r.Login() != ""
	who.Admin = r.Login() != "" && slices.Contains(s.AdminUsers, r.Login()) ||
		s.IsToken(r.Token(request.AdminCookie)) || s.IsToken(headerToken())
	return who
}

// Known reports whether the visitor is more than a guest, and so never waits behind guests.
func (w Who) Known() bool { return w.Changer || w.Author || w.Bypasser || w.SignedIn || w.Admin }

// Personal returns the visitor as the cache should remember it. A cookie that
// twpc does not know is replaced, and an address that may be a proxy's is left
// out, or everyone behind that proxy would get live pages.
func Personal(s *cache.Store, r *request.Request) cache.Visitor {
	proxies := strings.Join(s.TrustedProxies, " ")
	r.Installation = s.ID
	v := cache.Visitor{Token: r.Token(request.LiveCookie)}
	if bypasser, _ := s.IsBypasser(v); !bypasser && !s.IsChanger(v) {
		v.Token = cache.NewToken()
	}
	if address := r.Client(proxies); !r.Proxied || r.AddressRestored(proxies) || request.Within(r.RemoteAddr, proxies) && !request.Within(address, proxies) {
		v.Address = address
	}
	return v
}

// headerToken returns the token in the request's headers. Apache hides
// Authorization from scripts unless told otherwise, hence the second header.
func headerToken() string {
	if scheme, token, _ := strings.Cut(os.Getenv("HTTP_AUTHORIZATION"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return os.Getenv("HTTP_X_TWPC_TOKEN")
}

// Unbidden reports whether a browser made the request at another site's
// bidding, or for something other than a click: an image, a script, a prefetch.
func Unbidden(r *request.Request) bool {
	if site := os.Getenv("HTTP_SEC_FETCH_SITE"); site != "" {
		destination := os.Getenv("HTTP_SEC_FETCH_DEST")
		return site != "same-origin" && site != "none" || destination != "" && destination != "document" ||
			os.Getenv("HTTP_SEC_PURPOSE") != ""
	}
	// Browsers send those headers only over HTTPS and to localhost.
	if strings.HasPrefix(os.Getenv("HTTP_ACCEPT"), "image/") {
		return true
	}
	return slices.ContainsFunc([]string{os.Getenv("HTTP_ORIGIN"), os.Getenv("HTTP_REFERER")}, func(source string) bool {
		_, rest, _ := strings.Cut(source, "://")
		host, _, _ := strings.Cut(rest, "/")
		return source != "" && (host == "" || !strings.EqualFold(host, r.Host) &&
			!strings.EqualFold(host, r.Host+":"+r.ServerPort) && !strings.EqualFold(host, r.ForwardedHost))
	})
}
