package site

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// debianModules are those that Debian enables, less the few that need files of their own.
const debianModules = "mpm_event access_compat alias auth_basic authn_core authn_file authz_core authz_host authz_user " +
	"autoindex deflate dir env filter mime negotiation reqtimeout setenvif"

// Module returns the line that loads one of Apache's modules.
func Module(name string) string {
	return fmt.Sprintf("LoadModule %s_module /usr/lib/apache2/modules/mod_%[1]s.so\n", name)
}

// FastCGI has Apache run Foswiki's FastCGI script, in one process.
var FastCGI = Module("fcgid") + `FcgidIPCDir {root}/working/probe/fcgid
FcgidProcessTableFile {dir}/fcgid.shm
FcgidMaxProcessesPerClass 1
FcgidInitialEnv PATH /usr/bin:/bin
<Files foswiki.fcgi>
  SetHandler fcgid-script
</Files>
`

const apacheStock = `ServerRoot {dir}
DefaultRuntimeDir {dir}
PidFile {dir}/pid
ErrorLog {dir}/error.log
ServerName 127.0.0.1
Listen {address}
User #%d
Group #%d
Timeout 300
ThreadsPerChild 25
MaxRequestWorkers 150
{types}
DocumentRoot "{root}"
<IfModule cgid_module>
  ScriptSock {dir}/cgi
</IfModule>
<Directory />
  Options FollowSymLinks
  AllowOverride None
  Require all denied
</Directory>
<Directory "{root}">
  Require all granted
</Directory>
<FilesMatch "^\.ht">
  Require all denied
</FilesMatch>
`

const (
	apacheTypes    = "TypesConfig /etc/mime.types\nAddOutputFilterByType DEFLATE text/html text/plain text/xml text/css"
	apachePackaged = "Include /etc/apache2/mods-available/mime.conf\nInclude /etc/apache2/mods-available/deflate.conf"
)

const apacheTuning = `ListenBacklog 16384
EnableSendfile On
<FilesMatch "^view\b">
  SetEnv ap_trust_cgilike_cl 1
</FilesMatch>
`

const apacheFolders = `<Directory "{root}/working">
  Require all denied
</Directory>
<Directory "{root}/bin">
  AllowOverride %s
  Options +ExecCGI
</Directory>
`

// ApacheFrom starts one with a configuration that the caller has written below dir, as a distribution would lay it out.
func (s *Site) ApacheFrom(dir, mainFile string) (*Server, error) {
	v, err := s.newServer("apache", s.Host)
	if err != nil {
		return nil, err
	}
	err = v.launch("", "apache2", "-d", dir, "-f", mainFile, "-DFOREGROUND")
	v.awaitCGI(s.Owner.UID, dir)
	return v, err
}

// Apache starts one with Debian's stock settings, and the modules that the manual has admins enable.
func (s *Site) Apache(o Serving) (*Server, error) {
	v, err := s.newServer("apache", cmp.Or(o.Address, s.Host))
	rules, errRules := s.Rules(o.Rules)
	if err = errors.Join(err, errRules); err != nil {
		return nil, err
	}
	var text strings.Builder
	modules, stock := debianModules+" rewrite headers", apacheStock
	if o.Prefork || o.Workers > 0 {
		modules, stock = strings.Replace(modules, "mpm_event", "mpm_prefork", 1), strings.Replace(stock, "ThreadsPerChild 25", "StartServers 2", 1)
	}
	if o.Workers > 0 {
		// All start at once. Apache would otherwise add them over seconds, and keep requests waiting meanwhile.
		all := fmt.Sprintf("ServerLimit %d\nMaxRequestWorkers %[1]d\nStartServers %[1]d\nMaxSpareServers %[1]d", o.Workers)
		stock = strings.Replace(stock, "StartServers 2\nMaxRequestWorkers 150", all, 1)
	}
	for _, module := range append(strings.Fields(modules), cmp.Or(o.CGIModule, "cgid")) {
		text.WriteString(Module(module))
	}
	override, scripts := "None", `ScriptAlias /bin/ "{root}/bin/"`
	if o.Rules == "htaccess" {
		override, rules, err = "FileInfo", Module("actions"), s.Put("bin/.htaccess", rules)
	}
	if !o.Unlogged {
		text.WriteString(`CustomLog {dir}/access.log "%h %l %u %t \"%r\" %>s %b"` + "\n")
	}
	types := apacheTypes
	if o.Packaged {
		types = apachePackaged
	}
	fmt.Fprintf(&text, strings.Replace(stock, "{types}", types, 1), s.Owner.UID, s.Owner.GID)
	if o.Tuned {
		text.WriteString(apacheTuning)
	}
	if o.OwnScripts {
		scripts = ""
	} else {
		fmt.Fprintf(&text, apacheFolders, override)
	}
	if strings.Contains(o.Extra, "{rules}") {
		o.Extra, rules = strings.ReplaceAll(o.Extra, "{rules}", rules), ""
	}
	fmt.Fprintf(&text, "%s\n%s\n%s\n", rules, o.Extra, scripts)
	err = errors.Join(err, v.launch(strings.ReplaceAll(text.String(), "{root}", s.Root), "apache2", "-f", "{dir}/conf", "-DFOREGROUND"))
	if err == nil && cmp.Or(o.CGIModule, "cgid") == "cgid" {
		v.awaitCGI(s.Owner.UID, v.Dir)
	}
	return v, err
}

// Apache listens before mod_cgid has given its socket to the server's user, and answers 503 until then.
func (v *Server) awaitCGI(uid int, dir string) {
	for try := 0; try < 1000 && !hasFileOf(uid, dir+"/cgi.*"); try++ {
		time.Sleep(10 * time.Millisecond)
	}
}

func hasFileOf(uid int, pattern string) bool {
	paths, _ := filepath.Glob(pattern)
	var status syscall.Stat_t
	return paths != nil && syscall.Stat(paths[0], &status) == nil && int(status.Uid) == uid
}
