package scenarios

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"twpc/test/site"
)

const translated = "$cfg{UserInterfaceInternationalisation} = 1; $cfg{Languages} = { fr => { Enabled => 1 }, de => { Enabled => 1 } };"

func TestDirectHitsForTranslatedWikisAndCommonHeaders(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	for _, server := range []string{"", "nginx"} {
		own := map[string]site.Serving{"": {Extra: "Header set X-Site mine"}, "nginx": {Extra: "add_header X-Site mine;"}}[server]
		w := start(t, setup{notInstalled: true, server: server, serving: own, topics: topics{page: "language=%LANGUAGE%", "Lab/Framed": `%PROBE{"header"}%`},
			settings: []string{translated, `$cfg{Probe}{Header} = "default-src 'self'; img-src *";`}})
		w.install("--configure-server")
		for header, language := range map[string]string{"de-DE,de;q=0.9,en;q=0.8": "de", "en-US,en;q=0.5": "en"} {
			w.get(page, "Accept-Language: "+header).stored()
			r := w.get(page, "Accept-Language: "+header).is("hit; detail=direct").has("language="+language).
				header("Content-Security-Policy-Report-Only", "default-src 'self'; img-src *").header("X-Site", "mine")
			contains(t, strings.Join(r.Header.Values("Vary"), ","), "Accept-Language")
		}
		w.get(page, "Accept-Language: en;q=0.1, de;q=0.2").is("hit").has("language=de")
		if !hasPlugin("SecurityHeaders") {
			w.get("Lab/Framed").stored()
			w.get("Lab/Framed").is("hit").header("X-Frame-Options", "DENY")
		}
	}
}

func TestRulesThatLackTheWikisHeadersFindNoPage(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	w := start(t, setup{install: []string{"--direct"}, serving: site.Serving{Rules: "apache"}})
	w.must(w.Configure(`$cfg{Probe}{Header} = "img-src *";`))
	w.run("pccl")
	w.warm(page)
	w.get(page).is("hit")
	w.install("--check")
	contains(t, w.installed, "headers that differ")
	w.install("-u")
	w.warm(page)
	w.get(page).is("hit").header("Content-Security-Policy-Report-Only", "img-src *")
}

func TestPagesKeptElsewhereMayBeLost(t *testing.T) {
	t.Parallel()
	w := start(t, setup{notInstalled: true, server: "none", topics: topics{"Lab/Costly": `%PROBE{"value"}%`}})
	memory, purges := filepath.Join(w.Dir, "memory"), filepath.Join(w.Path("working/probe"), "purges")
	w.must(errors.Join(w.Put("bin/pc-hook", "#!/bin/sh\necho $TWPC_SCOPE >>'"+purges+"'\n"), os.Chmod(w.Path("bin/pc-hook"), 0o755)))
	w.install("--direct")
	w.install("-u", "--cache-dir="+memory)
	w.serve("", site.Serving{Rules: "apache"})
	user, bypasser := w.Visitor("127.0.0.4"), w.Visitor("127.0.0.1")
	w.must(user.SignIn(site.User))
	w.warm(page)
	w.editCycleOnce()
	builtValue := func() string { return regexp.MustCompile(`value\d+`).FindString(w.get("Lab/Costly").stored().Body) }
	first := builtValue()
	w.admin("action=topics;topiclist=Lab.Costly")
	if second := builtValue(); first == "" || second != first {
		t.Errorf("a plugin's value is not kept: %q, and then %q", first, second)
	}
	if site.Exists(w.cache("cache")) {
		t.Errorf("pages are still in the old place: %v", files(w.cache("cache")))
	}
	w.do(bypasser, "GET", "/bin/pcad?1_hour", "").code(200)

	w.awaitIdle()
	inside, _ := filepath.Glob(memory + "/*")
	w.must(errors.Join(os.RemoveAll(inside[0]), os.Remove(purges)))
	w.get(page).stored().has("second text")
	w.get(page).is("hit; detail=direct")
	w.as(bypasser, page).live("bypasser")
	w.as(user, page).live("signed-in")
	w.run("pccl")
	w.await("everything is purged", func() bool { return strings.Contains(w.Read("working/probe/purges"), "all") })

	if os.Geteuid() == 0 {
		w.must(os.Chown(inside[0], 1, 1))
		w.get(page, "Accept-Encoding: gzip;q=1").live("cache-unavailable")
		w.must(os.Chown(inside[0], w.Owner.UID, w.Owner.GID))
	}
	w.install("uninstall")
	if left, _ := os.ReadDir(memory); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

// Rules that were printed before the move still look in the old place, where nothing would ever drop a page.
func TestWorkThatOutlastsAMoveLeavesNothingInTheOldPlace(t *testing.T) {
	t.Parallel()
	slowVariant(t)
	w := start(t, setup{topics: topics{"Lab/Slow": `%PROBE{"hold"}% slow text`}})
	first, second := filepath.Join(w.Dir, "first"), filepath.Join(w.Dir, "second")
	for _, move := range [][2]string{{w.cache("cache"), first}, {first + "/*", second}} {
		w.hold()
		reading := w.send(1, same("Lab/Slow"))
		w.awaitHeld(1)
		w.install("-u", "--cache-dir="+move[1])
		w.release()
		reading.wait()[0].code(200).has("slow text")
		w.awaitIdle()
		if left, _ := filepath.Glob(move[0] + "/*"); len(left) > 0 {
			t.Errorf("the old place still has %v", left)
		}
	}
	w.get("Lab/Slow").stored()
}

func (w *wiki) editCycleOnce() {
	w.get(page).is("hit; detail=direct")
	w.save(page, "second text")
	w.publish()
	w.get(page).stored().has("second text")
}

// Foswiki's Docker image has nothing that could run a CGI program.
func TestNginxInFrontOfFoswikisFastCGI(t *testing.T) {
	t.Parallel()
	w := startBy(t, "nginx and fastcgi", setup{})
	w.install("--check")
	w.warmAny(page)
	w.get(page, gzipOK).is("hit").has("first text")
	w.get(page + "?raw=on").code(200).is("|fwd=bypass; detail=parameters")
	w.install("-u", "--configure-server")
	w.warmAny(page)
	w.get(page).is("hit; detail=direct")
	w.do(w.guest, "GET", "/"+page, "").hit().has("first text")
	editor := w.Visitor("127.0.0.3")
	w.must(editor.Save(page, "second text"))
	w.as(editor, page).is("").has("second text")
	w.as(w.Visitor("127.0.0.3"), page).is("|fwd=bypass; detail=changer").has("second text")
	w.get(page).hit().has("first text")
	w.save(page, "second text"+protection)
	w.get(page).lacks("first text", "second text")
}

func TestModPerl(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	w := start(t, setup{notInstalled: true, server: "none"})
	if !site.Exists("/usr/lib/apache2/modules/mod_perl.so") {
		w.must(fmt.Errorf("%w: libapache2-mod-perl2", site.ErrMissing))
	}
	w.serve("", site.Serving{Prefork: true, CGIModule: "cgi", OwnScripts: true, Extra: site.Module("perl") + "PerlSwitches -I{root}/lib -I{root}/bin\nAlias /bin/ {root}/bin/\n" +
		inside("Directory", "{root}/bin", "SetHandler perl-script\nPerlResponseHandler ModPerl::RegistryPrefork\nPerlOptions +ParseHeaders\nOptions +ExecCGI")})
	w.get(page).code(200).has("first text")
	if output, err := w.Install(); err == nil || !strings.Contains(output, "as mod_perl does") {
		t.Fatalf("the site was left broken:\n%s", output)
	}
	w.install("--configure-server")
	w.get(page).stored()
	w.get(page).is("hit; detail=direct")
	editor := w.Visitor("127.0.0.3")
	for _, text := range []string{"second text", "third text"} {
		w.must(editor.Save(page, text))
		w.as(editor, page).is("").has(text).lacks("vief")
		w.get(page).hit().lacks(text)
		w.publish()
		w.get(page).stored().has(text)
	}
	w.install("--check")
	w.install("uninstall")
	w.await("the wiki answers", func() bool { return strings.Contains(w.get(page).Body, "third text") })
}
