//go:build !nocompat

// This file keeps the names of earlier releases working. Nothing of twpc's uses them.

package command

import (
	"io"
	"net/url"

	"twpc/cache"
)

// Deprecated: use Delegate.
func ViaAdmin(s *cache.Store, reason error, form url.Values, out io.Writer) error {
	return Delegate(&s.Wiki, reason, form, out)
}

// Deprecated: use PostToAdmin.
func CallAdmin(s *cache.Store, form url.Values, out io.Writer) error {
	return PostToAdmin(&s.Wiki, form, out)
}
