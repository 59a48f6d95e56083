// Package access works out who is asking. Nothing that a client can make up counts.
package access

import (
	"crypto/rand"
	"os"
	"slices"
	"strings"

	"twpc/cache/config"
	"twpc/cache/visitors"
	"twpc/cgi/internal/policy"
	"twpc/cgi/request"
)

// Standing is what the cache knows of a visitor.
type Standing struct {
	// Visitor holds the address and the live cookie, valid or not.
	visitors.Visitor
	Changer, Bypasser, SignedIn bool
	// Author is set for a while after a write, published or not.
	Author bool
	// BypassOverdue is set once a bypasser's time has run out.
	BypassOverdue bool
	// Admin is set by the admin token or by --admin-user; WikiAdmin by the wiki.
	Admin, WikiAdmin bool
}

// Recognise looks the request's visitor up.
func Recognise(c *config.Config, register visitors.Register, r *request.Request) Standing {
	claims := claimsOf(c, r)
	who := Standing{Visitor: visitors.Visitor{Address: claims.Address, Token: claims.LiveToken}}
	roles, asUser := register.Roles(who.Visitor), register.Roles(visitors.Visitor{Address: who.Address, Token: claims.UserToken})
	who.Changer, who.Author, who.Bypasser = roles.Has(visitors.Changer), roles.Has(visitors.Author), roles.Has(visitors.Bypasser)
	who.BypassOverdue = who.Bypasser && !roles[visitors.Bypasser].Time.After(register.Disk.Now())
	who.SignedIn, who.WikiAdmin = asUser.Has(visitors.User) || r.Login() != "", asUser.IsWikiAdmin()
	who.Admin = r.Login() != "" && slices.Contains(c.AdminUsers, r.Login()) || c.IsToken(r.Token(request.AdminCookie)) || c.IsToken(headerToken())
	return who
}

func claimsOf(c *config.Config, r *request.Request) policy.Visitor {
	return (&policy.Site{ID: c.ID, TrustedProxies: c.Proxies()}).Visitor(r)
}

// SkipsGate reports whether the visitor has signed in, to the wiki or to pcad, or is a bypasser. Any guest can become a changer.
func (w Standing) SkipsGate() bool { return w.Bypasser || w.SignedIn || w.Admin }

// Known reports whether the visitor is more than a guest, and so never waits for a guest's render.
func (w Standing) Known() bool { return w.Changer || w.Author || w.Bypasser || w.SignedIn || w.Admin }

// ToRemember returns the visitor as the cache should remember it. A token that
// twpc does not know is replaced, and an address that may be a proxy's is left
// out, or everyone behind that proxy would get live pages.
func ToRemember(c *config.Config, register visitors.Register, r *request.Request) visitors.Visitor {
	claims, proxies := claimsOf(c, r), c.Proxies()
	v := visitors.Visitor{Token: claims.LiveToken}
	if roles := register.Roles(v); !roles.Has(visitors.Bypasser) && !roles.Has(visitors.Changer) {
		v.Token = rand.Text()
	}
	if !r.Proxied || r.AddressRestored(proxies) || request.Within(r.RemoteAddr, proxies) && !request.Within(claims.Address, proxies) {
		v.Address = claims.Address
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

// NotAClick reports whether a browser made the request at another site's
// bidding, or for something other than a click: an image, a script, a prefetch.
// PublicCache::Confirmation has the same rule for what is another site.
func NotAClick(r *request.Request) bool {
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
