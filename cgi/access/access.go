// Package access works out who is asking. Nothing that a client can make up counts.
package access

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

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
	who := Who{Visitor: cache.Visitor{Address: r.Client(strings.Join(s.TrustedProxies, " ")), Token: r.Cookie(request.LiveCookie)}}
	who.Changer, who.Author = s.IsChanger(who.Visitor), s.IsAuthor(who.Visitor)
	who.Bypasser, who.BypassOverdue = s.IsBypasser(who.Visitor)
	who.SignedIn, who.WikiAdmin = s.IsSignedIn(cache.Visitor{Address: who.Address, Token: r.Cookie(request.UserCookie)})
	who.SignedIn = who.SignedIn || r.RemoteUser != ""
	who.Admin = r.RemoteUser != "" && slices.Contains(s.AdminUsers, r.RemoteUser) ||
		s.IsToken(r.Cookie(request.AdminCookie)) || s.IsToken(headerToken())
	return who
}

// Known reports whether the visitor is more than a guest, and so never waits behind guests.
func (w Who) Known() bool { return w.Changer || w.Author || w.Bypasser || w.SignedIn || w.Admin }

// Personal returns the visitor as the cache should remember it. A cookie that
// twpc does not know is replaced, and an address that may be a proxy's is left
// out, or everyone behind that proxy would get live pages.
func Personal(s *cache.Store, r *request.Request) cache.Visitor {
	proxies := strings.Join(s.TrustedProxies, " ")
	v := cache.Visitor{Token: r.Cookie(request.LiveCookie)}
	if bypasser, _ := s.IsBypasser(v); !bypasser && !s.IsChanger(v) {
		v.Token = cache.NewToken()
	}
	if address := r.Client(proxies); !r.Proxied || request.Within(r.RemoteAddr, proxies) && !request.Within(address, proxies) {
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

// cookieLife outlasts any wait for publication. A cookie that is no longer needed is removed sooner.
const cookieLife = cache.KeepUsers

// Cookie returns the value of a Set-Cookie header. An empty value removes the cookie.
// It is not marked Secure unless it is the admin's: an author must see their edit under either scheme.
func Cookie(name, value string, secure bool) string {
	life := cookieLife
	if value == "" {
		life = 0
	}
	cookie := fmt.Sprintf("%s=%s; Path=/; Max-Age=%d; HttpOnly; SameSite=Lax", name, value, life/time.Second)
	if secure {
		cookie += "; Secure"
	}
	return cookie
}
