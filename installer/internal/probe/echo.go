package probe

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"os"

	"twpc/cache/disk"
	"twpc/cgi/reply"
	"twpc/installer/internal/cachework"
)

// SeeEdit has the builder send the body given at a page's URL, for each host, and describes
// the first change that the web server makes to it. It returns "" if it sees none. Nothing is rendered or stored.
func (p Prober) SeeEdit(page, body string) string {
	query := reply.EchoQuery + rand.Text()
	file := p.Disk.Path(disk.TempDir, reply.EchoFile(query))
	defer func() { _ = cachework.AsOwner(&p.Wiki, func() error { return os.Remove(file) }) }() // if not, the cleaner will
	if body == "" || cachework.AsOwner(&p.Wiki, func() error { return os.WriteFile(file, []byte(body), 0o666) }) != nil {
		return ""
	}
	p.Live = true
	for _, p.Host = range p.Hosts {
		for _, path := range p.Paths(page) {
			a, err := p.Get(p.serverURL(), path+"?"+query, Uncompressed)
			if err != nil && p.serverURL() == p.Site() {
				return ""
			}
			if err == nil && a.Header.Get(reply.EchoHeader) != "" && a.Body != body {
				at := firstDifference(body, a.Body)
				return fmt.Sprintf("at %s%s it turns %.40q into %.40q", p.Host, path, body[at:], a.Body[at:])
			}
			// One spelling of the URL may redirect to the other.
			if a.Code < http.StatusMultipleChoices {
				break
			}
		}
	}
	return ""
}
