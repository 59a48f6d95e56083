package scenarios

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"twpc/test/site"
)

// nginxSite is an nginx as some admin has set it up.
type nginxSite struct {
	serving site.Serving
	short   bool
	// quick says that the site is tested in make test too.
	quick bool
	// unprinted says that only --configure-server can know enough.
	unprinted bool
	// signsOn says that the header X-Badge makes a member, and expires that the site sets Cache-Control.
	signsOn, expires bool
}

// path is the page's usual URL path on this site.
func (n nginxSite) path() string {
	return map[bool]string{true: "/", false: "/bin/view/"}[n.short] + page
}

func ownLocations(text string) site.Serving { return site.Serving{OwnScripts: true, Extra: text} }

const (
	nginxBlocks = "deny 127.0.0.9; if ($http_user_agent ~ ^Sucker) { return 403; } "
	nginxView   = `fastcgi_param SCRIPT_FILENAME "{root}/bin/view"; fastcgi_param PATH_INFO $uri; fastcgi_param SCRIPT_NAME /bin/view; {pass}`
	// The proxy's part is played by a location that lets everyone in.
	nginxSignOn = "location = /who { internal; return 204; } "
	nginxAsks   = "auth_request /who; auth_request_set $badge $http_x_badge; " +
		"fastcgi_param REMOTE_USER $badge if_not_empty; fastcgi_param AUTH_TYPE $badge if_not_empty; "
)

var nginxSites = map[string]nginxSite{
	"try_files": {quick: true, serving: ownLocations("add_header X-Site all; location / { try_files $uri @wiki; } location @wiki { {nginx-named} " + nginxBlocks + "{cgi} }")},
	"a named location with settings": {unprinted: true, expires: true, serving: ownLocations("add_header X-Site all; deny all; location / { allow all; try_files $uri @wiki; }\n" +
		`location @wiki { deny 127.0.0.9; add_header X-Url $uri; expires 5m; sub_filter </html> edited</html>; {cgi} }`)},
	"a named location that rewrites": {short: true, serving: ownLocations("location /bin/ { {cgi} {nginx-location} } location /pub/ { } location / { try_files $uri @wiki; }\n" +
		"location @wiki { " + nginxBlocks + "rewrite ^ /bin/view$uri last; }")},
	"a named location that rewrites in place": {short: true, serving: ownLocations("location /bin/ { {cgi} } location /pub/ { } location / { try_files $uri @wiki; }\n" +
		"location @wiki { {nginx-named} deny 127.0.0.9; rewrite ^/Lab/Part$ /bin/view/Lab/Page break; rewrite ^ /bin/view$uri break; {cgi} }")},
	"a named location for view alone": {short: true, serving: ownLocations("location /bin/ { {cgi} } location /pub/ { } location / { try_files $uri @wiki; }\n" +
		"location @wiki { {nginx-named} " + nginxView + " }")},
	"try_files with a URL": {short: true, serving: site.Serving{Extra: "location /pub/ { } location / { try_files $uri /bin/view$uri$is_args$args; }", InLocation: nginxBlocks}},
	"error_page":           {serving: ownLocations("location /pub/ { } location / { error_page 418 = @wiki; return 418; } location @wiki { {nginx-named} " + nginxBlocks + "{cgi} }")},
	"error_page and a rewrite": {short: true, serving: site.Serving{
		Extra: "location /pub/ { } location / { log_not_found off; error_page 404 = @wiki; } location @wiki { rewrite ^ /bin/view$uri last; }"}},
	"no space":         {serving: ownLocations("location ~^/bin/ { " + nginxBlocks + "{cgi} {nginx-location} }")},
	"a look-ahead":     {serving: ownLocations(`location ~* "^/bin/(?!configure)(?<script>[a-z]{3,})(/|$)" { ` + nginxBlocks + "{cgi} {nginx-location} }")},
	"a narrow pattern": {serving: ownLocations(`location ~ '^/bin/view/[A-Za-z/]+$' { {nginx-named} ` + nginxBlocks + "{cgi} } location /bin/ { {cgi} }")},
	"nested locations": {serving: ownLocations("location ^~/bin/ { add_header X-Folder bin; deny 127.0.0.9; location ~ ^/bin/ { include cgi.conf; {nginx-location} } } location ~ ^/bin/ { deny all; }")},
	"an alias": {serving: ownLocations(`location /bin/ { alias "{root}/bin/"; fastcgi_split_path_info ^(/bin/[^/]+)(.*)$; fastcgi_param PATH_INFO $fastcgi_path_info;` +
		`fastcgi_param SCRIPT_FILENAME "{root}$fastcgi_script_name"; {pass} {nginx-location} }`)},
	"rewriting in place": {short: true, serving: ownLocations("location /bin/ { {cgi} } location /pub/ { } location / { {nginx-named} rewrite ^/Lab/Part$ /bin/view/Lab/Page break; rewrite ^ /bin/view$uri break; {cgi} }")},
	"as Foswiki's manual": {short: true, serving: ownLocations(`set $wiki_root "{root}"; location = / { root $wiki_root; rewrite .* /Main/WebHome; } location ~ (^/pub) { allow all; }
		location ~ ^/bin/ { gzip off; fastcgi_split_path_info ^(/bin/\w+)(.*); fastcgi_param SCRIPT_FILENAME $wiki_root$fastcgi_script_name; fastcgi_param PATH_INFO $fastcgi_path_info; {pass} {nginx-location} }
		location ~ (^/lib|^/data|^/locale|^/templates|^/tools|^/work) { deny all; }
		if ($http_user_agent ~
		^Sucker|^iGetter) { return 403; }
		location ~ ^/(.*)$ { rewrite ^/(.*)$ /bin/view/$1; }`)},
	"headers that depend on the request": {unprinted: true, expires: true, serving: site.Serving{
		InHTTP: "map $uri $section { ~^/bin/view/Lab/Other$ other; default lab; } expires 5m;", Extra: "add_header X-Site $section; add_header X-Url $uri;",
		InLocation: `if ($http_user_agent ~ ^Sucker) { add_header X-File sucker; } sub_filter </html> edited</html>;`}},
	"a login in a header": {signsOn: true, unprinted: true, quick: true, serving: ownLocations(
		"location /bin/ { fastcgi_param REMOTE_USER $http_x_badge if_not_empty; fastcgi_param AUTH_TYPE $http_x_badge if_not_empty; {cgi} }")},
	"a login by auth_request": {signsOn: true, unprinted: true, serving: ownLocations(nginxSignOn + "location /bin/ { " + nginxAsks + "{cgi} }")},
	"a login by auth_request, and error_page": {signsOn: true, unprinted: true, serving: ownLocations(nginxSignOn +
		"location /pub/ { } location / { error_page 418 = @wiki; return 418; } location @wiki { " + nginxAsks + "{cgi} }")},
}

// probeNginx runs probe, and adds the requests that only these sites answer differently.
func (w *wiki) probeNginx(n nginxSite) (lines []string, isDirect bool) {
	w.t.Helper()
	lines, _ = w.probe(w.Host, siteRules{short: n.short, replacesLifetime: n.expires})
	if n.signsOn {
		r := w.get("Lab/Who", "X-Badge: "+site.User).code(200)
		lines = append(lines, "a member is "+regexp.MustCompile(`visitor=\w*`).FindString(r.Body))
	}
	lines = append(lines, fmt.Sprint("a POST gets ", w.do(w.guest, "POST", n.path(), "a=b").Code))
	r := w.do(w.guest, "GET", n.path(), "", gzipOK).code(200)
	lines = append(lines, fmt.Sprint("edited: ", strings.Contains(r.Body, "edited</html>")))
	names := []string{"Content-Type", "X-Frame-Options", "X-Content-Type-Options", "Content-Security-Policy"}
	if n.expires {
		names = append(names, "Cache-Control")
	}
	for _, name := range names {
		lines = append(lines, strings.ToLower(fmt.Sprint(name, r.Header.Values(name))))
	}
	return lines, r.Cache == "hit; detail=direct" || r.Cache == "" && r.Header.Get("Accept-Ranges")+r.Header.Get("ETag") != "" && r.Header.Get("Cache-Control") == "no-cache"
}

// wantQuietLog allows only what the site's own rules and the wiki have logged.
func (w *wiki) wantQuietLog() {
	w.t.Helper()
	log, _ := os.ReadFile(filepath.Join(w.server.Dir, "error.log"))
	for line := range strings.Lines(string(log)) {
		if regexp.MustCompile(`\[(warn|crit|alert|emerg)\]|\[error\].*(cycle|length|public_cache)`).MatchString(line) && !strings.Contains(line, "FastCGI sent") {
			w.t.Errorf("nginx has logged: %s", line)
		}
	}
}

func TestNginxAsSitesSetItUp(t *testing.T) {
	t.Parallel()
	all := map[string]nginxSite{}
	for name, rules := range allSiteRules {
		if rules.server == "nginx" && !rules.closed {
			all[name] = nginxSite{serving: rules.serving, short: rules.short}
		}
	}
	for name, n := range nginxSites {
		all[name] = n
	}
	for name, n := range all {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if !n.quick {
				exhaustive(t)
			}
			o := setup{notInstalled: true, server: "nginx", serving: n.serving, topics: topics{"Lab/Attic": "attic text", "Lab/Empty": "", "Lab/Who": "visitor=%WIKINAME%"}}
			if n.short {
				o.settings = []string{"$cfg{ScriptUrlPaths}{view} = '';"}
			}
			if n.signsOn {
				o.settings = []string{"$cfg{LoginManager} =~ s/TemplateLogin/ApacheLogin/ if $cfg{LoginManager};"}
			}
			w := start(t, o)
			w.must(w.Put("pub/refused.txt", "refused text"))
			bare, _ := w.probeNginx(n)
			if n.signsOn {
				contains(t, strings.Join(bare, "\n"), "visitor="+site.User)
			}
			compare := func(way string, wantDirect bool) {
				t.Helper()
				if n.signsOn {
					w.warm("Lab/Who")
				}
				got, isDirect := w.probeNginx(n)
				for i := range bare {
					if got[i] != bare[i] {
						t.Errorf("%s:\n got %s\nwant %s", way, got[i], bare[i])
					}
				}
				if isDirect != wantDirect {
					t.Errorf("%s: a direct hit: %v, want %v", way, isDirect, wantDirect)
				}
				for _, ending := range []string{"__twpc_check", "__twpc_file"} {
					w.do(w.Visitor("127.0.0.9"), "GET", n.path()+ending, "").lacks("first text")
				}
				w.wantQuietLog()
			}
			before := configurationIn(w.server.Dir)
			w.install("--configure-server")
			compare("--configure-server", true)
			if w.run("pccl"); !strings.Contains(w.Read("working/public_cache/stats.json"), `"direct":`) {
				t.Error("no direct hit was counted")
			}
			w.install("uninstall", "-p")
			w.wantConfiguration(w.server.Dir, before)
			if !n.unprinted {
				w.install("--direct")
				w.server.Stop()
				n.serving.Rules = "nginx"
				w.serve("nginx", n.serving)
				compare("printed rules", w.store().DirectHeaders == "")
			}
		})
	}
}

func TestPrintedNginxRulesLearnFromTheRunningServer(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	serving := ownLocations(nginxSignOn + `add_header Cache-Status $twpc_status; set $twpc_status ""; sub_filter visitor= who=;` +
		"location / { try_files $uri @wiki; } location @wiki { {nginx-named} " + nginxAsks + "{cgi} }")
	w := start(t, setup{install: []string{"--direct"}, server: "nginx", serving: serving, topics: topics{page: "visitor=%WIKINAME%"}})
	w.install("--print-rules=nginx")
	contains(t, w.installed, "--print-rules=nginx-named, at the top of the location at "+filepath.Join(w.server.Dir, "conf:"))
	serving.Rules, serving.Address = "nginx", site.FreeAddress()
	w.serve("nginx", serving)
	w.guest.To = serving.Address
	w.warm(page)
	w.get(page).is("hit; detail=direct").has("who=TWikiGuest")
	w.get(page, "X-Badge: "+site.User).live("signed-in").has("who=" + site.User)
}

func TestEachNginxServerKeepsItsOwnHeaders(t *testing.T) {
	t.Parallel()
	slowVariant(t)
	w := start(t, setup{notInstalled: true, server: "none"})
	// This server is never asked. It lends its certificate, and a client that trusts it.
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	w.must(errors.Join(err, w.Put("data/tls.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))+
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))))
	secure := site.FreeAddress()
	w.serve("nginx", site.Serving{OwnScripts: true, Extra: "add_header X-Site plain; include scripts.conf;",
		InHTTP: `server { listen ` + secure + ` ssl; root "{root}"; ssl_certificate "{root}/data/tls.pem"; ssl_certificate_key "{root}/data/tls.pem";
			add_header X-Secure yes; expires 5m; access_log {dir}/secure.log; include scripts.conf; }`})
	before := configurationIn(w.server.Dir)
	w.install("--configure-server")
	securely := func() reply {
		request, _ := http.NewRequest(http.MethodGet, "https://"+secure+w.View(page)+"?utm_source=secure", nil)
		request.Host = w.Host
		r, err := lender.Client().Do(request)
		w.must(err)
		w.must(r.Body.Close())
		return reply{Reply: &site.Reply{Code: r.StatusCode, Header: r.Header, Cache: strings.TrimPrefix(r.Header.Get("Cache-Status"), "twpc; ")}, t: t, what: "https"}
	}
	for _, status := range []string{"fwd=miss; stored", "hit; detail=direct"} {
		w.get(page).is(status).header("X-Site", "plain").header("X-Secure", "")
		securely().is(status).header("X-Site", "").header("X-Secure", "yes").header("Cache-Control", "max-age=300")
	}
	w.get(page).header("Cache-Control", "no-cache")
	w.install("uninstall")
	w.wantConfiguration(w.server.Dir, before)
	plainLog, _ := os.ReadFile(filepath.Join(w.server.Dir, "access.log"))
	secureLog, _ := os.ReadFile(filepath.Join(w.server.Dir, "secure.log"))
	if strings.Contains(string(plainLog), "=secure") || strings.Count(string(secureLog), "\n") != 2 {
		t.Errorf("the logs hold:\n%s\nand:\n%s", plainLog, secureLog)
	}
}

func TestNginxWorkersOfAnotherUser(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	needRoot(t)
	for _, workers := range []string{"daemon daemon", "root root"} {
		t.Run(workers, func(t *testing.T) {
			t.Parallel()
			slowVariantUnless(t, workers, "daemon daemon")
			w := start(t, setup{notInstalled: true, server: "none"})
			var err error
			w.server, err = w.NginxAs(workers, site.Serving{})
			w.must(err)
			w.install("--configure-server")
			w.warm(page)
			for range 2 {
				counted := w.directHits()
				for range 5 {
					w.get(page).is("hit; detail=direct")
				}
				w.await("they are counted", func() bool { return w.directHits() >= counted+5 })
			}
			boxes, _ := filepath.Glob(w.cache("direct-*"))
			w.must(os.RemoveAll(boxes[0]))
			w.get(page).is("hit; detail=direct")
			w.install("-u")
			w.wantQuietLog()

			// The wiki's user may not have the workers write or send a file of theirs.
			victim := filepath.Join(w.server.Dir, "victim")
			w.warm(page)
			bodies, _ := filepath.Glob(w.cache("cache/_direct/*/Lab/Page.twpc-tx"))
			w.must(errors.Join(os.WriteFile(victim, []byte("the workers' own"), 0o600), os.Chmod(victim, 0o666),
				os.RemoveAll(boxes[0]+"/log"), os.Symlink(victim, boxes[0]+"/log")))
			w.get(page).is("hit; detail=direct")
			if workers == "root root" {
				w.must(errors.Join(os.Remove(bodies[0]), os.Symlink(victim, bodies[0])))
				w.get(page).lacks("the workers' own")
			}
			w.install("uninstall")
			if text, _ := os.ReadFile(victim); string(text) != "the workers' own" || site.Exists(w.cache()) {
				t.Errorf("as %s: the cache is left, or the file has become %q", workers, text)
			}
		})
	}
}

func TestNginxRefusalsNameTheirPlace(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	w := start(t, setup{notInstalled: true, server: "nginx", serving: ownLocations("include site*.conf;")})
	for text, want := range map[string]string{
		"location /bin/ {\n proxy_pass http://" + w.Host + "; }": "site.conf:2: proxy_pass hands views to another server",
		"\n\nlocation /bin/ { }":                                 "site.conf:3: this location gets views, and has no fastcgi_pass",
		"location / { try_files $uri @a; }\nlocation @a { include cgi.conf;\ntry_files $uri/.. =404; }": "site.conf:3: twpc's rules need a try_files",
		"location /bin/ { include cgi.conf;\nfastcgi_param QUERY_STRING skin=print; }":                  "site.conf:2: with this QUERY_STRING",
		"\nlocation ~ ^/bin/\\Kview { include cgi.conf; }":                                              "site.conf:2: twpc cannot tell",
		"location /bin/ { include cgi.conf;\n\n\nno_such_directive; }":                                  "site.conf:4",
		"location /bin/ { error_page 403 = @login; deny all; }\nlocation @login { include cgi.conf; }":  "site.conf:1: this location gets views",
	} {
		w.must(os.WriteFile(filepath.Join(w.server.Dir, "site.conf"), []byte(text), 0o644))
		before := configurationIn(w.server.Dir)
		output, _ := w.Install("--configure-server")
		contains(t, output, want, "Nothing was changed")
		w.wantConfiguration(w.server.Dir, before)
	}
}
