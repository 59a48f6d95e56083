package scenarios

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"twpc/test/site"
)

// configured gives a wiki whose rules are in a "Debian" Apache or in "nginx", with the server's folder and what that held before.
func configured(t *testing.T, layout string) (w *wiki, dir string, before map[string]string) {
	t.Helper()
	w = start(t, setup{notInstalled: true, server: "none"})
	if layout == "nginx" {
		// The site has a file of its own, which an admin can rename.
		w.serve("nginx", site.Serving{})
		w.server.Stop()
		dir = w.server.Dir
		main, server, _ := strings.Cut(w.readFile(dir+"/conf"), "  server {")
		w.writeFile(dir+"/conf", main+"include sites/*.conf;\n}\n")
		w.writeFile(dir+"/sites/wiki.conf", "server {"+strings.TrimSuffix(server, "}\n"))
		w.must(w.server.Start())
	} else {
		dir = w.layOutApache(layout, "Require all granted")
	}
	before = configurationIn(dir)
	w.install("--configure-server")
	return w, dir, before
}

func (w *wiki) readFile(path string) string {
	w.t.Helper()
	text, err := os.ReadFile(path)
	w.must(err)
	return string(text)
}

func (w *wiki) writeFile(path, text string) {
	w.t.Helper()
	w.must(errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)))
}

func (w *wiki) editFile(path, old, changed string) {
	w.t.Helper()
	text := w.readFile(path)
	contains(w.t, text, old)
	w.writeFile(path, strings.ReplaceAll(text, old, changed))
}

// restart proves that the server starts, which a reload does not.
func (w *wiki) restart() {
	w.t.Helper()
	w.server.Stop()
	w.must(w.server.Start())
	w.await("the wiki answers", func() bool { return w.get(page).Code != 503 })
}

// idsIn lists the installations that have something in a server's configuration.
func idsIn(dir string) map[string]bool {
	ids := map[string]bool{}
	for name, text := range configurationIn(dir) {
		for _, id := range regexp.MustCompile(`twpc-[0-9a-f]{8}-`).FindAllString(name+" "+text, -1) {
			ids[id] = true
		}
	}
	return ids
}

func (w *wiki) wantInstallations(dir string, want int) {
	w.t.Helper()
	if ids := idsIn(dir); len(ids) != want {
		w.t.Fatalf("the server has rules of %v: %q", ids, configurationIn(dir))
	}
}

func TestModulesThatTheSiteHasComeToUseStayLoaded(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	for name, c := range map[string]struct {
		lines, htaccess, named string
		stopped                bool
	}{
		"added lines":    {lines: "Header set X-Site mine\r\nRewriteEngine On", named: "wiki.conf:4: Header set X-Site mine"},
		"in a condition": {lines: inside("IfModule", "mod_headers.c", "Header set X-Site mine"), named: "wiki.conf:4: <IfModule mod_headers.c>", stopped: true},
		"in .htaccess":   {lines: inside("Directory", "{root}", "AllowOverride All"), htaccess: "\nHeader set X-Site mine\n", named: "bin/.htaccess:2: Header"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			slowVariantUnless(t, name, "in .htaccess")
			w, dir, _ := configured(t, "Debian")
			w.editFile(dir+"/sites-available/wiki.conf", "# the wiki", strings.ReplaceAll(c.lines, "{root}", w.Root))
			w.must(w.Put("bin/.htaccess", c.htaccess))
			w.restart()
			if w.install("-u"); strings.Contains(w.installed, "stays loaded") {
				t.Errorf("a module that the rules still load was handed over: %s", w.installed)
			}
			if c.stopped {
				w.server.Stop()
			}
			w.install("uninstall")
			contains(t, w.installed, "mod_headers stays loaded", c.named)
			w.wantInstallations(dir, 0)
			w.restart()
			w.get(page).code(200).header("X-Site", "mine")
			if text := w.readFile(dir + "/sites-available/wiki.conf"); strings.Contains(text, "actions_module") {
				t.Errorf("a module that nothing uses has stayed: %s", text)
			}
		})
	}
}

func TestRulesAreFoundWhereverTheyNowAre(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	for layout, file := range map[string]string{"Debian": "sites-available/wiki.conf", "nginx": "sites/wiki.conf"} {
		for _, state := range []string{"running", "stopped", "stopped, with no record"} {
			t.Run(layout+" "+state, func(t *testing.T) {
				t.Parallel()
				slowVariantUnless(t, layout+" "+state, "nginx running", "Debian stopped, with no record")
				w, dir, want := configured(t, layout)
				text := regexp.MustCompile(`(?mi)^ *(include.*twpc-.*)$`).ReplaceAllString(w.readFile(filepath.Join(dir, file)), "\t\t$1 \r")
				w.must(errors.Join(os.Remove(filepath.Join(dir, file)), os.RemoveAll(dir+"/sites-enabled/wiki.conf")))
				enabled := map[string]string{"Debian": "sites-enabled/renamed.conf", "nginx": "sites/renamed.conf"}[layout]
				for _, name := range []string{enabled, "disabled/copy.conf"} {
					w.writeFile(filepath.Join(dir, name), text)
					want[name] = want[file]
				}
				delete(want, file)
				delete(want, "sites-enabled/wiki.conf")
				args := []string{"uninstall"}
				if state != "running" {
					w.server.Stop()
				}
				if strings.HasSuffix(state, "no record") || os.Geteuid() != 0 {
					w.must(os.RemoveAll(filepath.Join(w.Dir, "records")))
					if layout == "nginx" && state != "running" {
						w.must(os.Chown(dir, os.Geteuid(), os.Getegid()))
						contains(t, w.refusedInstall("uninstall"), "--server-config")
						args = append(args, "--server-config="+dir+"/conf")
					}
				}

				// A server that would not start loses nothing.
				w.writeFile(filepath.Join(dir, enabled), text+"\nnonsense;\n")
				broken, tree := configurationIn(dir), snapshot(t, w.Bin)
				contains(t, w.refusedInstall(args...), "would not start", "renamed.conf", "Everything was put back")
				w.wantConfiguration(dir, broken)
				if difference := tree.differences(snapshot(t, w.Bin)); difference != "" {
					t.Fatal(difference)
				}

				w.writeFile(filepath.Join(dir, enabled), text)
				w.install(args...)
				w.wantConfiguration(dir, want)
				w.restart()
				w.get(page).code(200).has("first text")
			})
		}
	}
}

func TestAWikiThatHasMovedLeavesNoOldRules(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	sampleOnly(t)
	for layout, file := range map[string]string{"Debian": "sites-available/wiki.conf", "nginx": "sites/wiki.conf"} {
		t.Run(layout, func(t *testing.T) {
			t.Parallel()
			slowVariantUnless(t, layout, "Debian")
			w, dir, want := configured(t, layout)
			move := func(name string) {
				old := w.Root
				w.Root, w.Bin = filepath.Join(w.Dir, name), filepath.Join(w.Dir, name, "bin")
				w.must(os.Rename(old, w.Root))
				w.editFile(filepath.Join(dir, file), old, w.Root)
				for name := range want {
					want[name] = strings.ReplaceAll(want[name], old, w.Root)
				}
				w.restart()
			}
			renew := func() {
				t.Helper()
				old := idsIn(dir)
				w.install("-u")
				w.wantInstallations(dir, 1)
				for id := range idsIn(dir) {
					if old[id] {
						t.Fatalf("the id is still %s", id)
					}
				}
				contains(t, w.installed, "from the cache by itself")
			}
			move("moved")
			renew()
			w.must(w.Configure("$cfg{DefaultUrlHost} = 'http://localhost" + w.Host[9:] + "';"))
			renew()
			move("again")
			w.install("-u", "--configure-server=")
			w.wantConfiguration(dir, want)
		})
	}
}

func TestLinesThatAModuleWouldWakeAreNamedFirst(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	sampleOnly(t)
	w := start(t, setup{notInstalled: true, server: "none"})
	dir, other := w.layOutApache("Debian", "Require all granted"), filepath.Join(w.Dir, "other")
	dormant := "# another site\n" + inside("IfModule", "mod_rewrite.c", "RewriteEngine On\nRewriteRule ^ - [F]")
	w.writeFile(other+"/blog/.htaccess", dormant)
	w.writeFile(other+"/closed/.htaccess", dormant)
	w.writeFile(dir+"/sites-enabled/zzz.conf", dormant+inside("IfDefine", "NEVER", dormant)+inside("IfModule", "headers_module", "# nothing")+
		inside("Directory", other, "AllowOverride All")+inside("Directory", other+"/closed", "AllowOverride None"))
	before, tree := configurationIn(dir), snapshot(t, w.Root)
	said := w.refusedInstall("--configure-server")
	contains(t, said, "zzz.conf:2: <IfModule mod_rewrite.c>", "blog/.htaccess:2: <IfModule", "(a2enmod rewrite,", "Nothing was changed")
	if strings.Count(said, "<IfModule") != 2 {
		t.Errorf("it names lines that would stay dormant: %s", said)
	}
	w.wantConfiguration(dir, before)
	w.wantUnchanged(tree)

	w.writeFile(dir+"/mods-enabled/rewrite.load", site.Module("rewrite"))
	before = configurationIn(dir)
	w.install("--configure-server")
	w.install("uninstall")
	w.wantConfiguration(dir, before)
}

func TestAnotherWikisRulesKeepWorking(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	sampleOnly(t)
	first, second := start(t, setup{notInstalled: true, server: "none"}), start(t, setup{notInstalled: true, server: "none"})
	dir := first.layOutApache("Debian", "Require all granted")
	first.writeFile(dir+"/sites-enabled/x.conf", "Listen "+second.Host+"\n"+inside("VirtualHost", "*:"+second.Host[10:], "ScriptAlias /bin/ "+second.Bin+"/"))
	// The rules go in the hosts that Apache has, and not in one that a condition hides.
	first.writeFile(dir+"/sites-enabled/a.conf", inside("IfModule", "ssl_module", inside("VirtualHost", "*:443", "ScriptAlias /bin/ "+first.Bin+"/")))
	first.restart()
	before := configurationIn(dir)
	first.install("--configure-server")
	second.install("--configure-server")
	first.wantInstallations(dir, 2)

	// pc-config cannot claim the other wiki's rules.
	for _, key := range []string{"id", "server-files"} {
		line := regexp.MustCompile(`(?m)^` + key + `=.*$`)
		first.must(first.Put("bin/pc-config", line.ReplaceAllLiteralString(first.Read("bin/pc-config"), line.FindString(second.Read("bin/pc-config")))))
	}
	first.install("uninstall")
	first.wantInstallations(dir, 1)
	first.restart()
	second.warm(page)
	second.get(page).is("hit; detail=direct")
	second.install("uninstall")
	first.wantConfiguration(dir, before)
}

func TestWhatTheLastReleaseConfiguredUpgradesAndUninstalls(t *testing.T) {
	t.Parallel()
	exhaustive(t)
	released := filepath.Join(programs, "release-with-server-rules")
	errBuild := site.BuildRelease(released, "cf5cf6d")
	for _, upgrades := range []bool{true, false} {
		w := start(t, setup{notInstalled: true, server: "none"})
		w.must(errBuild)
		dir := w.layOutApache("Debian", "Require all granted")
		before := configurationIn(dir)
		w.Programs = released
		if w.install("--configure-server"); upgrades {
			w.Programs = programs
			w.install("-u")
			contains(t, w.installed, "from the cache by itself")
		}
		w.server.Stop()
		w.Programs = programs
		w.install("uninstall")
		w.wantConfiguration(dir, before)
	}
}
