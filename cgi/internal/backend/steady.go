package backend

import (
	"slices"
	"strings"
	"time"

	"twpc/cache/disk"
	"twpc/cgi/internal/secret"
	"twpc/cgi/internal/validators"
	"twpc/cgi/render"
)

// withHashOrder adds the variables that fix the order of Perl's hashes, unless the site has a seed of its own.
func (b Backend) withHashOrder(environ []string) []string {
	if slices.ContainsFunc(environ, func(variable string) bool { return strings.HasPrefix(variable, "PERL_HASH_SEED=") }) {
		return environ
	}
	return append(environ, secret.HashOrder(b.Tasks.Disk)...)
}

func (b Backend) dates() validators.Table { return validators.Table{Disk: b.Tasks.Disk} }

// backdate returns since when the page has been as it is in the reply, and sets the reply's time stamps to that moment.
func (b Backend) backdate(t *Target, r *render.Reply, during validators.Render) time.Time {
	if t.Missing {
		b.dates().Interrupt(t.Sum())
		return during.Ended
	}
	page := validators.FindStamps(&b.Config.Wiki, r.Body, during)
	modified := b.dates().Date(t.Sum(), contentHeaders(r)+"\r\n"+page.Content())
	r.Body = page.At(modified)
	return modified
}

// steadyPlaceholder replaces the random word that stands for a page's dirty areas. Like
// that word, the new one cannot be in the page already, since it is a digest of the page.
func (b Backend) steadyPlaceholder(r *render.Reply, random string, during validators.Render) string {
	rest := validators.FindStamps(&b.Config.Wiki, strings.ReplaceAll(r.Body, random, ""), during)
	steady := "twpcarea" + disk.HashedName(rest.Content())
	r.Body = strings.ReplaceAll(r.Body, random, steady)
	return steady
}
