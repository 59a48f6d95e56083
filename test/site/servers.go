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
	// Rules is what to give --print-rules, if anything.
	Rules string
	// Extra is more configuration, in the server's own language.
	Extra string
	// CGIModule is Apache's: cgid, as Debian has it, unless it is given.
	CGIModule string
	// Unlogged leaves out the access log.
	Unlogged bool
}

// Rules returns what the installer prints for a server.
func (s *Site) Rules(server string) (string, error) {
	if server == "" {
		return "", nil
	}
	text, err := s.Installer(account.Self(), "--print-rules="+server).Output()
	return string(text), err
}

const apacheModules = "/usr/lib/apache2/modules"

// Apache starts one with Debian's default limits.
func (s *Site) Apache(o Serving) (*Server, error) {
	v, err := s.newServer("apache", cmp.Or(o.Address, s.Host))
	rules, errRules := s.Rules(o.Rules)
	if err = errors.Join(err, errRules); err != nil {
		return nil, err
	}
	var text strings.Builder
	for _, module := range []string{
		"mpm_event", "authz_core", "authz_host", "authz_user", "authn_core", "authn_file", "auth_basic", "access_compat",
		"alias", "mime", "env", "setenvif", "headers", "rewrite", "filter", "deflate", cmp.Or(o.CGIModule, "cgid"),
	} {
		fmt.Fprintf(&text, "LoadModule %s_module %s/mod_%[1]s.so\n", module, apacheModules)
	}
	override := "None"
	if o.Rules == "htaccess" {
		override, rules, err = "FileInfo", "", s.Put("bin/.htaccess", rules)
	}
	if !o.Unlogged {
		text.WriteString(`CustomLog {dir}/access.log "%h %l %u %t \"%r\" %>s %b"` + "\n")
	}
	fmt.Fprintf(&text, `ServerRoot {dir}
DefaultRuntimeDir {dir}
PidFile {dir}/pid
ErrorLog {dir}/error.log
ServerName 127.0.0.1
Listen {address}
ListenBacklog 16384
User #%d
Group #%d
EnableSendfile On
ThreadsPerChild 25
MaxRequestWorkers 150
TypesConfig /dev/null
AddType text/css .css
DocumentRoot "%s"
<IfModule cgid_module>
  ScriptSock {dir}/cgi
</IfModule>
<Directory />
  AllowOverride None
  Options FollowSymLinks
</Directory>
<Directory "%[3]s/working">
  Require all denied
</Directory>
<Directory "%[3]s/bin">
  AllowOverride %s
  Options +ExecCGI
  CGIPassAuth On
  <FilesMatch "^view\b">
    SetEnv ap_trust_cgilike_cl 1
  </FilesMatch>
</Directory>
%s
%s
ScriptAlias /bin/ "%[3]s/bin/"
`, s.Owner.UID, s.Owner.GID, s.Root, override, rules, strings.ReplaceAll(o.Extra, "{root}", s.Root))
	return v, errors.Join(err, v.launch(text.String(), "apache2", "-f", "{dir}/conf", "-DFOREGROUND"))
}

// asOwner returns a server's directive for changing user, which only root may give.
func (s *Site) asOwner(format string) string {
	group, err := user.LookupGroupId(strconv.Itoa(s.Owner.GID))
	if os.Geteuid() != 0 || err != nil {
		return ""
	}
	return fmt.Sprintf(format, s.Owner.Name(), group.Name)
}

// Nginx starts one, with fcgiwrap behind it. Debian's fastcgi_params would drop
// the port from Host, and TWiki would then refuse its own redirects.
func (s *Site) Nginx(o Serving) (*Server, error) {
	wrap, err := s.newServer("fcgiwrap", "")
	v, errServer := s.newServer("nginx", cmp.Or(o.Address, s.Host))
	rules, errRules := s.Rules(o.Rules)
	program, errFind := Find("fcgiwrap")
	if err = errors.Join(err, errServer, errRules, errFind, s.Chown(wrap.Dir, s.Owner), s.Chown(v.Dir, s.Owner)); err != nil {
		return nil, err
	}
	wrap.network, wrap.Address = "unix", filepath.Join(wrap.Dir, "socket")
	command := append(strings.Fields(s.asOwner("setpriv --reuid %s --regid %s --clear-groups")), program, "-c", "48", "-s", "unix:{address}")
	if err := wrap.launch("", command[0], command[1:]...); err != nil {
		return nil, err
	}
	log := "{dir}/access.log"
	if o.Unlogged {
		log = "off"
	}
	return v, v.launch(fmt.Sprintf(`%s
daemon off; pid {dir}/pid; worker_processes auto; error_log {dir}/error.log;
events { worker_connections 16000; }
http {
  access_log %s; sendfile on; keepalive_requests 100000;
  client_body_temp_path {dir}/body; fastcgi_temp_path {dir}/fastcgi; proxy_temp_path {dir}/proxy; uwsgi_temp_path {dir}/uwsgi; scgi_temp_path {dir}/scgi;
  server {
    listen {address} backlog=16384;
    root "%s";
    %s
    %s
    location /working/ { deny all; }
    location /bin/ {
      fastcgi_split_path_info ^(/bin/[^/]+)(.*)$;
      fastcgi_param SCRIPT_FILENAME $document_root$fastcgi_script_name;
      fastcgi_param PATH_INFO $fastcgi_path_info;
      fastcgi_param SCRIPT_NAME $fastcgi_script_name; fastcgi_param QUERY_STRING $query_string; fastcgi_param REQUEST_URI $request_uri;
      fastcgi_param REQUEST_METHOD $request_method; fastcgi_param CONTENT_TYPE $content_type; fastcgi_param CONTENT_LENGTH $content_length;
      fastcgi_param GATEWAY_INTERFACE CGI/1.1; fastcgi_param SERVER_PROTOCOL $server_protocol; fastcgi_param REMOTE_ADDR $remote_addr;
      fastcgi_param SERVER_ADDR $server_addr; fastcgi_param SERVER_PORT $server_port; fastcgi_param SERVER_NAME $server_name;
      fastcgi_read_timeout 300s;
      fastcgi_pass unix:%s;
    }
  }
}
`, s.asOwner("user %s %s;"), log, s.Root, rules, o.Extra, wrap.Address), "nginx", "-e", "{dir}/error.log", "-c", "{dir}/conf")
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
