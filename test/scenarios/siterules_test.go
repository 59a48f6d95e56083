package scenarios

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"twpc/test/site"
)

// siteRules is a web server as some admin has set it up. In it, {view} is whatever answers views.
type siteRules struct {
	server  string
	serving site.Serving
	// short says that the wiki uses short URLs.
	short bool
	// byAddress says that a rule depends on the visitor's address, which the server must then be told of behind Varnish.
	byAddress bool
	// closed says that no guest gets a page, and unaccelerated that the rules name the file view.
	closed, unaccelerated bool
	// replacesLifetime says that the server puts its own in place of any that the wiki gives, as nginx's expires does.
	replacesLifetime bool
	// byURL says that headers depend on view's URL, which .htaccess rules cannot keep.
	byURL bool
	// edits says that the server edits pages. The installer must see it running, and .htaccess rules then send no page.
	edits bool
	// signOn says that a header signs members in, which Varnish cannot know.
	signOn bool
	// secondHost says that the wiki has another name.
	secondHost bool
	// text, if set, replaces the page's text.
	text string
}

const (
	apacheLogin = "AuthType Basic\nAuthName wiki\nAuthUserFile \"{root}/data/.htpasswd\"\nRequire valid-user\n"
	nginxLogin  = "auth_basic wiki; auth_basic_user_file \"{root}/data/.htpasswd\";\n"
	editLogin   = "<FilesMatch \"(attach|edit|save|.*auth).*\">\n" + apacheLogin + "</FilesMatch>\n"
)

const (
	secondHost = "second.example"
	signedOn   = "X-Sign-On: " + site.User
	showsLogin = `first text %PROBE{"env"}%`
	signOnRule = "RewriteEngine On\nRewriteRule ^ - [E=REMOTE_USER:%{HTTP:X-Sign-On}]\n"
	substitute = "AddOutputFilterByType SUBSTITUTE text/html\nSubstitute \"s/first text/edited text/\"\n"
)

func apacheWith(text string) site.Serving { return site.Serving{Extra: text} }

func inside(section, argument, text string) string {
	return fmt.Sprintf("<%s %s>\n%s\n</%[1]s>\n", section, argument, text)
}

var allSiteRules = map[string]siteRules{
	"as the samples": {serving: apacheWith("BrowserMatchNoCase ^Sucker blockAccess\nErrorDocument 404 /bin/view/Lab/Attic\n" +
		inside("Directory", `"{root}/bin"`, "Order Allow,Deny\nAllow from all\nDeny from env=blockAccess\nOptions ExecCGI FollowSymLinks\nSetHandler cgi-script\n"+
			"ErrorDocument 401 /bin/view/Lab/Attic\n"+editLogin))},
	"as the generator": {short: true, byURL: true, serving: apacheWith("ScriptAlias /bin/view \"{view}\"\nScriptAlias /bin \"{root}/bin\"\nAlias /pub \"{root}/pub\"\n" +
		"Alias / \"{view}/\"\nRewriteEngine On\nRewriteRule ^/+bin/+view/+(.*) /$1 [L,NE,R]\nBrowserMatchNoCase ^Sucker blockAccess\n" +
		inside("Directory", `"{root}/bin"`, "Options +ExecCGI -FollowSymLinks\nSetHandler cgi-script\n"+
			inside("RequireAll", "", "Require all granted\nRequire not env blockAccess")+editLogin))},
	"short URLs by rewriting": {short: true, serving: apacheWith("RewriteEngine On\nRewriteRule ^/bin/view/(.*) /$1 [L,R=301]\n" +
		"RewriteRule ^/Lab/Part$ /bin/view/Lab/Page [PT]\nRewriteRule ^/([A-Z].*)?$ /bin/view/$1 [PT]\n")},
	"a login on the root":   {closed: true, serving: apacheWith(inside("Directory", `"{root}"`, apacheLogin))},
	"a login on the folder": {closed: true, serving: apacheWith(inside("Directory", `"{root}/bin"`, apacheLogin))},
	"a login on the URL":    {closed: true, serving: apacheWith(inside("Location", "/bin", apacheLogin))},
	"a login on the file":   {closed: true, unaccelerated: true, serving: apacheWith(inside("Files", "view", apacheLogin))},
	"a login on one page":   {serving: apacheWith(inside("Location", "/bin/view/Lab/Other", apacheLogin) + inside("Location", "/bin", "SetHandler cgi-script"))},
	"an address or a login": {byAddress: true, serving: apacheWith(inside("Directory", `"{root}"`, apacheLogin+"Order Allow,Deny\nAllow from 127.0.0.2\nSatisfy Any"))},
	"a blocked address": {byAddress: true, serving: apacheWith("ErrorDocument 403 /pub/refused.txt\n" +
		inside("Directory", `"{root}/bin"`, inside("RequireAll", "", "Require all granted\nRequire not ip 127.0.0.9")))},
	"redirects and headers": {serving: apacheWith("Redirect 301 /bin/view/Lab/Other /elsewhere\nRedirect gone /bin/view/Lab/Part\nHeader always set X-Site all\n" +
		inside("Directory", `"{root}/bin"`, "Header set X-Folder bin") + inside("Location", "/bin", "Header set X-Url bin"))},
	"headers for view alone": {unaccelerated: true, byURL: true, serving: apacheWith(inside("Files", "view", "Header set X-File view") +
		inside("Location", "/bin/view/Lab/Other", "Header set X-Url other"))},
	"rewrite rules in a folder": {unaccelerated: true, serving: apacheWith(inside("Directory", `"{root}"`, "RewriteEngine On\nRewriteCond %{HTTP_USER_AGENT} ^Sucker\nRewriteRule ^ - [F]\n"+
		"RewriteRule ^bin/view/Lab/Other$ /elsewhere [R]\nRewriteRule ^bin/view/Lab/Part$ /bin/view/Lab/Page [L]"))},
	"a variable that lets in": {serving: apacheWith("RewriteEngine On\nRewriteCond %{HTTP_USER_AGENT} !^Sucker\nRewriteRule ^ - [E=WELCOME:1]\n" +
		inside("Directory", `"{root}/bin"`, "Require env WELCOME"))},
	"virtual hosts": {secondHost: true, serving: apacheWith(inside("VirtualHost", "*", "{rules}\nServerName 127.0.0.1\nHeader set X-Site first") +
		inside("VirtualHost", "*", "{rules}\nServerName "+secondHost+"\nHeader always set X-Site second\n"+inside("Location", "/bin", "Header set X-Url second")))},
	"a week's expiry":       {serving: apacheWith(site.Module("expires") + "ExpiresActive On\nExpiresDefault \"access plus 7 days\"\n")},
	"edits by substitution": {edits: true, serving: apacheWith(site.Module("substitute") + substitute)},
	"edits for view alone": {edits: true, serving: apacheWith(site.Module("sed") +
		inside("Location", "/bin/view", "SetOutputFilter Sed\nOutputSed \"s/first text/edited text/\""))},
	"edits by includes": {edits: true, text: "[ssinonsense ssi]", serving: apacheWith(site.Module("include") + "SSIStartTag [ssi\nSSIEndTag ssi]\nSSIErrorMsg \"edited text\"\n" +
		inside("Directory", `"{root}/bin"`, "Options +Includes\nSetOutputFilter INCLUDES"))},
	"sign-on by SetEnvIf":         {signOn: true, text: showsLogin, serving: apacheWith("SetEnvIf X-Sign-On (.+) REMOTE_USER=$1\n")},
	"sign-on by SetEnvIf for bin": {signOn: true, text: showsLogin, serving: apacheWith(inside("Location", "/bin", "SetEnvIf X-Sign-On (.+) REMOTE_USER=$1"))},
	"sign-on by rewriting":        {signOn: true, text: showsLogin, serving: apacheWith(signOnRule)},
	"sign-on by rewriting in bin": {signOn: true, text: showsLogin, serving: apacheWith(inside("Directory", `"{root}/bin"`, signOnRule))},

	"nginx with a login": {server: "nginx", closed: true, serving: site.Serving{InLocation: nginxLogin}},
	"nginx with edits":   {server: "nginx", edits: true, serving: site.Serving{InLocation: "sub_filter 'first text' 'edited text';"}},
	"nginx with blocks and headers": {server: "nginx", byAddress: true, serving: site.Serving{
		InHTTP: "add_header X-Site all always;", InLocation: "deny 127.0.0.9; if ($http_user_agent ~ ^Sucker) { return 403; }",
		Extra: "error_page 403 =410 /pub/refused.txt; error_page 404 /bin/view/Lab/Attic; location = /bin/view/Lab/Part { return 301 /elsewhere; }\n" +
			"location /bin/view/Lab/Other { " + nginxLogin + " {cgi} }",
	}},
	"nginx with short URLs": {server: "nginx", short: true, serving: site.Serving{
		InHTTP:     "map $uri $realm { /bin/view/Lab/Other wiki; default off; }",
		Extra:      "rewrite ^/bin/view/(.*) /$1 permanent; location = /Lab/Part { rewrite ^ /bin/view/Lab/Page; } location ~ ^/[A-Z] { rewrite ^(.*) /bin/view$1; }",
		InLocation: "add_header X-Url bin; auth_basic $realm; auth_basic_user_file \"{root}/data/.htpasswd\";",
	}},
}

func basic(name, password string) string {
	return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(name+":"+password))
}

var siteHeaders = []string{"Location", "WWW-Authenticate", "X-Site", "X-Folder", "X-Url", "X-File"}

var firstMaxAge = regexp.MustCompile(`\bmax-age=\d+`)

// probe makes the table of requests, and returns a line for each. The guest goes
// first and twice, so that everyone else meets a page that has been cached.
func (w *wiki) probe(to string, rules siteRules) (lines []string, fast int) {
	w.t.Helper()
	paths := []string{w.View(page), w.View("Lab/Other"), w.View("Lab/Part")}
	if rules.short {
		paths = append(paths[:1], "/"+page, "/Lab/Other", "/Lab/Part")
	}
	ask := func(who, from, path string, headers ...string) {
		w.t.Helper()
		v := w.Visitor(from)
		v.To, v.Jar = to, nil
		r := w.do(v, "GET", path, "", append(headers, gzipOK)...)
		line := fmt.Sprintf("%s, %s: %d %q", who, path, r.Code, regexp.MustCompile(`first text|edited text|other text|part text|attic text|refused text`).FindString(r.Body))
		for _, name := range siteHeaders {
			if value := r.Header.Values(name); value != nil {
				line += fmt.Sprintf(" %s=%s", name, value)
			}
		}
		if strings.Contains(r.Body, "REMOTE_USER="+site.User) && rules.signOn {
			line += " for the member"
		}
		// Foswiki has browsers ask each time. TWiki leaves that to the server, but no stored page may be kept.
		if age := firstMaxAge.FindString(strings.Join(r.Header.Values("Cache-Control"), ",")); age != "" && age != "max-age=0" &&
			(strings.HasPrefix(r.Cache, "hit") || w.Engine == "Foswiki" || rules.replacesLifetime) {
			line += " " + age
		}
		if lines = append(lines, line); strings.HasSuffix(r.Cache, "detail=direct") || strings.HasSuffix(r.Cache, "Varnish; hit") ||
			r.Header.Get("Cache-Control") == "no-cache" && r.Header.Get("Accept-Ranges")+r.Header.Get("ETag") != "" && r.Cache == "" {
			fast++
		} else if r.Cache == "hit" && w.countsReaderHits {
			fast++
		}
	}
	for _, path := range paths {
		ask("a guest", "127.0.0.2", path)
		ask("a guest again", "127.0.0.2", path)
		ask("a blocked agent", "127.0.0.2", path, "User-Agent: Sucker")
		ask("a blocked address", "127.0.0.9", path)
	}
	for _, path := range paths[len(paths)-3 : len(paths)-1] {
		ask("a member", "127.0.0.4", path, basic(site.User, site.Password))
		ask("a stranger after them", "127.0.0.5", path)
		ask("a wrong password", "127.0.0.4", path, basic(site.User, "wrong"))
	}
	for i := 0; rules.secondHost && i < 2; i++ {
		ask("a guest of the other host", "127.0.0.2", paths[0], "Host: "+secondHost)
	}
	if rules.signOn {
		ask("a member by sign-on", "127.0.0.4", paths[0], signedOn)
		ask("a stranger after them", "127.0.0.5", paths[0])
	}
	ask("a guest", "127.0.0.2", "/bin/edit/Lab/Empty")
	ask("a guest", "127.0.0.2", "/pub/no-such-file")
	return lines, fast
}

// accelerator returns configuration that answers views without running bin/view, and the file that it runs instead.
// It is Foswiki's own FastCGI engine where there is one; otherwise the script under another name stands in.
func (w *wiki) accelerator() (configuration, view string) {
	if !site.Exists(w.Path("bin/foswiki.fcgi")) {
		return "", "{root}/bin/vief"
	}
	return site.FastCGI, "{root}/bin/foswiki.fcgi/view"
}

// The site without twpc is the specification.
func TestTheSitesOwnRulesHold(t *testing.T) {
	t.Parallel()
	for name, rules := range allSiteRules {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			slowVariantUnless(t, name, "as the generator", "a login on the folder", "edits by substitution", "sign-on by SetEnvIf", "nginx with blocks and headers")
			o := setup{notInstalled: true, server: "none", topics: topics{"Lab/Attic": "attic text", "Lab/Empty": ""}}
			if rules.short {
				o.settings = []string{"$cfg{ScriptUrlPaths}{view} = '';"}
			}
			if rules.text != "" {
				o.topics[page] = rules.text
			}
			w := start(t, o)
			w.must(w.Put("pub/refused.txt", "refused text"))
			w.compareWays(rules)
		})
	}
}

func (w *wiki) compareWays(rules siteRules) {
	serve := func(printed, view, more string) {
		serving := rules.serving
		serving.Rules, serving.DropsPort = printed, true
		if serving.Extra = more + serving.Extra; rules.server == "" {
			serving.Extra = strings.ReplaceAll(serving.Extra+"\nScriptAlias /bin/view \"{view}\"\n", "{view}", cmp.Or(view, "{root}/bin/view"))
		}
		w.serve(rules.server, serving)
	}
	run := func(printed, view, more, to string) ([]string, int) {
		serve(printed, view, more)
		defer w.server.Stop()
		return w.probe(cmp.Or(to, w.Host), rules)
	}
	compare := func(way string, want []string, canBeFast bool) func([]string, int) {
		return func(got []string, fast int) {
			for i := range want {
				if got[i] != want[i] {
					w.t.Errorf("%s:\n got %s\nwant %s", way, got[i], want[i])
				}
			}
			if canBeFast && fast == 0 {
				w.t.Errorf("%s: no request took that way", way)
			}
		}
	}
	serve("", "", "")
	bare, _ := w.probe(w.Host, rules)
	// Every page is cached before anyone asks, and members get cached pages too, unless the test is that they get their own.
	options := []string{"--direct", "--signed-in=cached"}
	switch {
	case rules.signOn:
		options = options[:1]
		contains(w.t, strings.Join(bare, "\n"), "for the member")
	case rules.edits:
		contains(w.t, bare[0], "edited text")
	case rules.secondHost:
		options = append(options, "--host="+secondHost)
	}
	if w.install(options...); w.store().ServerEdits != rules.edits {
		w.t.Errorf("the installer is wrong about whether the server edits pages:\n%s", w.installed)
	}
	w.server.Stop()
	w.run("pcge", w.onlyWeb("Lab"))
	w.countsReaderHits = true
	compare("the reader", bare, true)(run("", "", "", ""))
	if w.countsReaderHits = false; rules.server == "nginx" {
		// Printed rules leave a wiki that has headers of its own to the reader.
		compare("direct rules", bare, !rules.closed && w.store().DirectHeaders == "")(run("nginx", "", "", ""))
	} else {
		compare("direct rules", bare, !rules.closed)(run("apache", "", "", ""))
		if !rules.byURL {
			compare(".htaccess rules", bare, !rules.closed && !rules.edits)(run("htaccess", "", "", ""))
		}
	}
	if engine, view := w.accelerator(); rules.server == "" && !rules.unaccelerated {
		accelerated, _ := run("", view, engine, "")
		compare("direct rules and an accelerator", accelerated, !rules.closed)(run("apache accelerator", view, engine, ""))
		w.countsReaderHits = true
		compare("an accelerator", accelerated, !rules.closed)(run("accelerator", view, engine, ""))
		w.countsReaderHits = false
	}
	if rules.signOn {
		return
	}

	front, realAddress := site.FreeAddress(), ""
	if rules.byAddress {
		realAddress = map[string]string{"": site.Module("remoteip") + "RemoteIPHeader X-Forwarded-For\nRemoteIPInternalProxy 127.0.0.1\n",
			"nginx": "set_real_ip_from 127.0.0.1; real_ip_header X-Forwarded-For;\n"}[rules.server]
	}
	w.install("-u", "--trusted-proxy=127.0.0.1", "--purge=http://"+front+"/")
	w.must(os.RemoveAll(w.cache("outbox"))) // no purge may empty the edge while it is being asked
	vcl, err := w.Rules("varnish")
	w.must(err)
	_, err = w.Varnish(front, vcl)
	w.must(err)
	compare("Varnish", bare, !rules.closed && !rules.byAddress)(run("", "", realAddress, front))
}

// Pages are cached and sent directly under the server configuration that the wiki itself ships.
func TestTheWikisShippedConfiguration(t *testing.T) {
	t.Parallel()
	shipped, _ := filepath.Glob(filepath.Join(cmp.Or(realWiki, "none"), "*_httpd_conf.txt"))
	if shipped == nil {
		t.Skip("needs a real wiki that has its sample configuration")
	}
	for _, rules := range []string{"", "apache"} {
		w := start(t, setup{server: "none", install: []string{"--direct"}})
		text, err := os.ReadFile(shipped[0])
		w.must(err)
		configuration := regexp.MustCompile(`(?m)^\s*php_admin_flag.*`).ReplaceAllString(string(text), "")
		configuration = strings.NewReplacer("/home/httpd/twiki", "{root}", "/var/www/foswiki", "{root}", "Alias /foswiki ", "#", " /twiki/", " /", " /foswiki/", " /").Replace(configuration)
		w.serve("", site.Serving{Rules: rules, OwnScripts: true, Extra: configuration + inside("Files", "attach", apacheLogin)})
		plainHit := map[string]string{"": "hit", "apache": "hit; detail=direct"}[rules]
		w.get(page).stored()
		w.get(page, "User-Agent: ").code(403)
		for range 2 {
			w.do(w.guest, "GET", "/bin/attach/"+page, "").code(401).header("WWW-Authenticate", `Basic realm="wiki"`).has("</html>")
		}
		w.get(page, "Host: second.example")
		w.install("-u", "--host=second.example")
		w.server.Stop()
		w.serve("", site.Serving{Rules: rules, OwnScripts: true, Extra: configuration})
		w.warm(page)
		w.editCycle(plainHit)
		if rules != "" {
			w.install("--check")
		}
	}
}
