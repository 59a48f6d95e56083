//go:build !nocompat

// This file keeps the names of earlier releases working. Nothing of twpc's uses them.

package changes

import (
	"twpc/cache/index"
	"twpc/cache/pages"
)

// Deprecated: use PublishWith.
func (g *Log) PublishIfDue(began index.Version, ready []*pages.Build) error {
	for _, b := range ready {
		b.BeganAt(began)
	}
	return g.PublishWith(ready)
}
