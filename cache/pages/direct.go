package pages

import (
	"errors"
	"os"
	"path"
	"strings"

	"twpc/cache/layout"
)

// directOrigin names the folder where the key's bare bodies would be, if it can have any.
func (c *Cache) directOrigin(key Key) string {
	switch {
	case !c.Direct || key.Missing || !layout.Plain(key.Page) || strings.Contains(key.Variant, ParameterMark):
		return ""
	case key.Variant == "":
		return c.Topics.Scheme + "-0"
	}
	return key.Variant
}

// directName is the name of a bare body. The ending is one that no web server has a type for.
func directName(origin, page, ending string) string {
	return layout.Direct + "/" + origin + "/" + page + ".twpc-" + ending[1:]
}

// directLinks are the other names of a bare body. Apache's rules use one that is
// called as the view script is, so that whatever the site's configuration says of
// that name holds for it too. nginx looks for a gzipped file beside the plain one.
func (c *Cache) directLinks(body string) []string {
	stem, coding, _ := strings.Cut(body, ".twpc-")
	links := []string{stem + "." + coding + "/" + layout.View + c.Topics.Suffix}
	if "."+coding == layout.Gzip {
		links = append(links, stem+".twpc-tx.gz")
	}
	return links
}

func (c *Cache) removeDirect(origin, page string) (err error) {
	for _, ending := range []string{layout.Identity, layout.Gzip, layout.Zstd} {
		body := directName(origin, page, ending)
		links := c.directLinks(body)
		err = errors.Join(err, c.Disk.Remove(append(links, body)...))
		_ = os.Remove(c.Disk.Path(path.Dir(links[0])))
	}
	return err
}
