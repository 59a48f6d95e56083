package site

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/cgi"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"twpc/cache/account"
)

// Serving describes a web server for the site.
type Serving struct {
	// Address is the site's own unless it is given.
	Address string
	// Rules are what to give --print-rules, split by spaces.
	Rules string
	// Extra is more configuration, in the server's own language. In it, {root} stands for the wiki's root.
	// For Apache, the rules go wherever it has {rules}, or else above it.
	Extra string
	// InLocation is more for nginx's location that runs the scripts, and InHTTP for its http block.
	InLocation, InHTTP string
	// OwnScripts says that Extra maps URLs to the scripts, so that Apache is told nothing else of the wiki.
	OwnScripts bool
	// DropsPort leaves Debian's fastcgi_params exactly as it is. It passes Host without
	// the port, which is right on port 80, and here makes TWiki refuse its own redirects.
	DropsPort bool
	// CGIModule is Apache's: cgid, as Debian has it, unless it is given.
	CGIModule string
	// Prefork has Apache use processes and not threads, as it does with mod_perl.
	Prefork bool
	// Workers is how many scripts can run at once: Apache's processes, which implies Prefork, or fcgiwrap's children.
	Workers int
	// BrotliModule is loaded into nginx, and switched on in the rules.
	BrotliModule string
	// Packaged has the server read Debian's own files on types and compression, which cover a skin's scripts and styles.
	Packaged bool
	// Unlogged leaves out the access log.
	Unlogged bool
	// Tuned departs from the stock settings as the manual advises for heavy load.
	Tuned bool
}

// Rules returns what the installer prints for a server.
func (s *Site) Rules(servers string) (all string, err error) {
	for _, server := range strings.Fields(servers) {
		text, failed := s.Installer(account.Self(), "--print-rules="+server).Output()
		all, err = all+string(text), errors.Join(err, failed)
	}
	return all, err
}

// asOwner returns a server's directive for changing user, which only root may give.
func (s *Site) asOwner(format string) string {
	group, err := user.LookupGroupId(strconv.Itoa(s.Owner.GID))
	if os.Geteuid() != 0 || err != nil {
		return ""
	}
	return fmt.Sprintf(format, s.Owner.Name(), group.Name)
}

// Lighttpd starts one.
func (s *Site) Lighttpd(o Serving) (*Server, error) {
	v, err := s.newServer("lighttpd", cmp.Or(o.Address, s.Host))
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(v.Address)
	return v, v.launch(fmt.Sprintf(`server.modules = ("mod_access", "mod_cgi")
server.document-root = "%s"
server.bind = "%s"
server.port = %s
server.upload-dirs = ("%[1]s/working/tmp")
%[4]s
$HTTP["url"] =^ "/working/" { url.access-deny = ("") }
$HTTP["url"] =^ "/bin/" { cgi.assign = ("" => "") }
`, s.Root, host, port, s.asOwner("server.username = %q\nserver.groupname = %q")), "lighttpd", "-D", "-f", "{dir}/conf")
}

// Varnish starts one with the VCL given.
func (s *Site) Varnish(address, vcl string) (*Server, error) {
	v, err := s.newServer("varnish", address)
	if err != nil {
		return nil, err
	}
	return v, v.launch(vcl, "varnishd", "-F", "-j", "none", "-n", "{dir}/state", "-a", "{address}", "-T", "none", "-f", "{dir}/conf", "-s", "malloc,64m")
}

// ServeCGI runs the scripts from this process, so that the demo needs no web server. It blocks.
func (s *Site) ServeCGI(listener net.Listener) error {
	server := http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rest, isScript := strings.CutPrefix(r.URL.Path, "/bin/")
		name, _, _ := strings.Cut(rest, "/")
		switch info, err := os.Stat(filepath.Join(s.Bin, name)); {
		case r.URL.Path == "/":
			http.Redirect(w, r, "/bin/view/Main/WebHome", http.StatusFound)
		case !isScript || err != nil || !info.Mode().IsRegular() || info.Mode()&0o100 == 0:
			http.NotFound(w, r)
		default:
			(&cgi.Handler{Path: filepath.Join(s.Bin, name), Root: "/bin/" + name}).ServeHTTP(w, r)
		}
	})}
	return server.Serve(listener)
}
