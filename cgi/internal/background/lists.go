package background

import (
	"os"
	"slices"
	"strings"

	"twpc/cache/wiki"
)

// AllPages lists the wiki's pages in order, without those of template webs.
func AllPages(topics wiki.Tree) (names []string, err error) {
	err = topics.Walk(func(page string, _ os.FileInfo) {
		if wiki.Valid(page) && page[0] != '_' {
			names = append(names, page)
		}
	})
	slices.Sort(names)
	return names, err
}

// WithoutWebs removes from names the pages of some webs and of their subwebs.
func WithoutWebs(topics wiki.Tree, names, webs []string) []string {
	for _, web := range webs {
		prefix := topics.FromAdmin(strings.ReplaceAll(web, ".", "/")) + "/"
		names = slices.DeleteFunc(names, func(page string) bool { return strings.HasPrefix(page, prefix) })
	}
	return names
}
