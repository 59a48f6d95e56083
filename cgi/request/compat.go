//go:build !nocompat

package request

import (
	"slices"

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
