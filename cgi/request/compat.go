//go:build !nocompat

package request

import (
	"slices"
	"strings"

	"twpc/cache/layout"
)

// Codings is Endings without Brotli.
//
// Deprecated: use Endings.
func (r *Request) Codings() (endings [3]string) {
	all := r.Endings()
	copy(endings[:], slices.DeleteFunc(all[:], func(ending string) bool { return ending == layout.Brotli }))
	return endings
}

// HasOwnCookie reports whether the request may have any of twpc's cookies.
//
// Deprecated: use Token or Cookie.
func (r *Request) HasOwnCookie() bool {
	for rest := r.Cookies; rest != ""; {
		var pair string
		pair, rest = cutAny(rest, ';', ',')
		if strings.HasPrefix(layout.Trim(pair), "twpc_") {
			return true
		}
	}
	return false
}
