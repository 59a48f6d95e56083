package site

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

const nginxStock = `{user}
daemon off; pid {dir}/pid; worker_processes auto; error_log {dir}/error.log;
events { worker_connections {connections}; }
http {
  access_log {log}; sendfile on; tcp_nopush on; gzip on;
  client_body_temp_path {dir}/body; fastcgi_temp_path {dir}/fastcgi; proxy_temp_path {dir}/proxy; uwsgi_temp_path {dir}/uwsgi; scgi_temp_path {dir}/scgi;
  {http}
  server {
    listen {address} {backlog};
    root "{root}";
    {rules}
    {extra}
    location /working/ { deny all; }
    {scripts}
  }
}
`

const nginxScripts = `location /bin/ {
      {cgi}
      {location}
    }
`

const nginxCGI = `fastcgi_split_path_info ^(/bin/[^/]+)(.*)$;
fastcgi_param SCRIPT_FILENAME $document_root$fastcgi_script_name;
fastcgi_param PATH_INFO $fastcgi_path_info;
{pass}
`

// Nginx starts one with Debian's stock settings, and fcgiwrap behind it.
//
// In its configuration, {cgi} stands for the lines that run a script, and {pass} for those of them that name none. The files
// cgi.conf and scripts.conf can be included, and hold {cgi} and the stock location, which OwnScripts leaves out.
// {nginx-location} and {nginx-named} stand for the printed rules, if Rules asks for any.
func (s *Site) Nginx(o Serving) (*Server, error) { return s.NginxAs(s.asOwner("%s %s"), o) }

// NginxAs is Nginx with workers of the user and group given.
func (s *Site) NginxAs(workers string, o Serving) (*Server, error) {
	wrap, err := s.fcgiwrap(cmp.Or(o.Workers, 48))
	if err != nil {
		return nil, err
	}
	v, errServer := s.newServer("nginx", cmp.Or(o.Address, s.Host))
	rules, errRules := s.Rules(o.Rules)
	params, errParams := os.ReadFile("/etc/nginx/fastcgi_params")
	if errParams != nil {
		errParams = fmt.Errorf("%w: %w", ErrMissing, errParams)
	}
	if err = errors.Join(errServer, errRules, errParams, s.Chown(v.Dir, s.Owner), os.Chmod(wrap.Address, 0o666)); err != nil {
		return nil, err
	}
	main, sending, named := "", "", ""
	if o.Rules == "nginx" {
		if sending, err = s.Rules("nginx-location"); err == nil && strings.Contains(o.Extra, "{nginx-named}") {
			named, err = s.Rules("nginx-named")
		}
		if err != nil {
			return nil, err
		}
		if o.BrotliModule != "" {
			sending = strings.Replace(sending, "#brotli_static", "brotli_static", 1)
		}
		o.InLocation += "\n" + sending
		if !strings.Contains(o.InLocation+o.Extra+o.InHTTP, "add_header X-") {
			o.InLocation += "add_header Cache-Status $twpc_status;\n"
		}
	}
	if !o.DropsPort {
		params = []byte(strings.ReplaceAll(string(params), " $host;", " $http_host;"))
	}
	// TWiki takes an empty REMOTE_USER for a guest, and signs its user out, with or without twpc. The sample wiki does not.
	if Exists(s.Path("lib/TWiki/Engine.pm")) {
		params = []byte(strings.ReplaceAll(string(params), " $remote_user;", " $remote_user if_not_empty;"))
	}
	log, connections, backlog := "{dir}/access.log", "768", ""
	if o.Unlogged {
		log = "off"
	}
	if o.Tuned {
		connections, backlog, o.InHTTP = "16000", "backlog=16384", o.InHTTP+"keepalive_requests 100000;"
	}
	if o.Packaged {
		o.InHTTP += "types_hash_max_size 2048; include /etc/nginx/mime.types; default_type application/octet-stream;"
	}
	if o.BrotliModule != "" {
		main = "load_module " + o.BrotliModule + ";"
	}
	if workers != "" {
		main += "user " + workers + ";"
	}
	pass, scripts := fmt.Sprintf("%s\nfastcgi_pass unix:%s;", params, wrap.Address), strings.Replace(nginxScripts, "{location}", o.InLocation, 1)
	fill := strings.NewReplacer("{root}", s.Root, "{pass}", pass, "{cgi}", strings.Replace(nginxCGI, "{pass}", pass, 1), "{nginx-location}", sending, "{nginx-named}", named).Replace
	for name, text := range map[string]string{"cgi.conf": "{cgi}", "scripts.conf": scripts} {
		if err := os.WriteFile(filepath.Join(v.Dir, name), []byte(fill(text)), 0o644); err != nil {
			return nil, err
		}
	}
	if o.OwnScripts {
		scripts = ""
	}
	text := strings.NewReplacer("{user}", main, "{connections}", connections, "{log}", log, "{http}", o.InHTTP,
		"{backlog}", backlog, "{rules}", rules, "{extra}", o.Extra, "{scripts}", scripts).Replace(nginxStock)
	return v, v.launch(fill(text), "nginx", "-e", "{dir}/error.log", "-c", "{dir}/conf")
}

func (s *Site) fcgiwrap(children int) (*Server, error) {
	wrap, err := s.newServer("fcgiwrap", "")
	program, errFind := Find("fcgiwrap")
	if err = errors.Join(err, errFind, s.Chown(wrap.Dir, s.Owner)); err != nil {
		return nil, err
	}
	wrap.network, wrap.Address = "unix", filepath.Join(wrap.Dir, "socket")
	command := append(strings.Fields(s.asOwner("setpriv --reuid %s --regid %s --clear-groups")), program, "-c", strconv.Itoa(children), "-s", "unix:{address}")
	return wrap, wrap.launch("", command[0], command[1:]...)
}

// FoswikiFastCGI starts the wiki's own FastCGI daemon, and returns it with the path of its socket as its address.
func (s *Site) FoswikiFastCGI() (*Server, error) {
	v, err := s.newServer("foswiki", "")
	if err = errors.Join(err, s.Chown(v.Dir, s.Owner)); err != nil {
		return nil, err
	}
	v.network, v.Address = "unix", filepath.Join(v.Dir, "socket")
	command := append(strings.Fields(s.asOwner("setpriv --reuid %s --regid %s --clear-groups")),
		"env", "-C", s.Bin, "perl", filepath.Join(s.Bin, "foswiki.fcgi"), "-l", "{address}", "-n", "2", "-q")
	return v, v.launch("", command[0], command[1:]...)
}
