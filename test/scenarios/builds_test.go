package scenarios

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"twpc/cache/pages"
	"twpc/test/site"
)

func TestTextThatIsProtectedDuringAWaitNeverBecomesALastGoodCopy(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"--max-renders=1"}, topics: topics{
		page: `%INCLUDE{"Part"}% <dirtyarea>%PROBE{"serial"}%</dirtyarea> %PROBE{"fault"}%`, "Lab/Slow": slowPage,
	}})
	w.get(page).has("part text")
	w.admin("delete_old_caches")
	w.hold()
	slow := w.send(1, same("Lab/Slow"))
	w.awaitHeld(1)
	waiting := w.send(1, same(page))
	w.await("the guest waits for a slot", func() bool { return w.atGate().Waiting > 0 })
	w.save("Lab/Part", "part text"+protection)
	w.release()
	slow.wait()
	waiting.wait()
	w.fault("crash")
	w.get(page).code(502)
}

// As BlackListPlugin does, it bans an address after some views.
const countsViews = `my $address = $ENV{REMOTE_ADDR} or return 1;
open my $log, '>>', own('addresses'); print {$log} "<$address>\n"; close $log;
if ( -e own('ban-all') || 3 < ( () = slurp( own('addresses') ) =~ /<\Q$address\E>/g ) ) { print "Status: 403\r\nContent-Type: text/plain\r\n\r\nYou are banned."; exit }`

func TestBuildsAreNotTakenForOneVisitor(t *testing.T) {
	t.Parallel()
	all := topics{"Lab/Secret": "secret" + protection, "Lab/Secret2": "secret" + protection, "Lab/Secret3": "secret" + protection}
	for i := range 8 {
		all[fmt.Sprint("Lab/Page", i)] = `%PROBE{"env"}%`
	}
	w := withPlugin(t, setup{topics: all}, countsViews, "")
	visitors := 0
	visit := func(name string) reply { visitors++; return w.as(w.Visitor(fmt.Sprint("127.0.1.", visitors)), name) }
	for i := range 5 {
		visit(fmt.Sprint("Lab/Page", i)).stored().has("REMOTE_ADDR=0.0.0.0")
	}
	const warning = "builds keep failing"
	for _, name := range []string{"Lab/Secret", "Lab/Secret2", "Lab/Secret3"} {
		visit(name).lacks("secret\n")
	}
	w.admin("stats").lacks(warning)

	w.must(w.Put("working/probe/ban-all", ""))
	for i := range 3 {
		visit(fmt.Sprint("Lab/Page", 5+i)).code(403)
	}
	w.admin("stats").has(warning, "Lab.Page7", "turned", "You are banned.")
	w.must(os.Remove(w.Path("working/probe/ban-all")))
	visit(page).stored()
	w.admin("stats").lacks(warning)
}

func TestAWikiThatChoosesItsFoldersByHost(t *testing.T) {
	t.Parallel()
	const other = "other.example"
	w := start(t, setup{notInstalled: true})
	_, err := site.Run(exec.Command("cp", "-a", w.Path("data"), w.Path("data2")))
	// The name is put together, as it is when a module reads it.
	byHost := func(host string) string {
		return fmt.Sprintf(`$cfg{DataDir} = '%s' if ( $ENV{ 'HTTP' . '_HOST' } || '' ) eq '%s';`, w.Path("data2"), host)
	}
	w.must(errors.Join(err, w.Put("data2/Lab/Page.txt", "the other site"), w.Configure(byHost(other))))
	w.install("--host=" + other)
	for range 3 {
		w.get(page, "Host: "+other).has("the other site").live("other-folders")
		w.rebuilt(page).has("first text")
	}

	w.installer(w.Owner, "uninstall", "--no-cron")
	w.must(w.Configure(byHost(w.Host)))
	said, err := w.Install()
	if contains(t, said, "chooses its folders by the request", "data2"); err == nil || site.Exists(w.Path("bin/vief")) {
		t.Error("it was installed")
	}
}

func TestSitesThatNoBuildCouldTellApartAreRefused(t *testing.T) {
	t.Parallel()
	for cause, change := range map[string]func(*wiki) error{
		"VirtualHostingContrib.pm": func(w *wiki) error { return w.Put("lib/Foswiki/Contrib/VirtualHostingContrib.pm", "1;\n") },
		"LocalSite.cfg reads the": func(w *wiki) error {
			return w.Configure(`$cfg{DataDir} .= 2 if ( $ENV{SCRIPT_NAME} || '' ) =~ m{^/two/};`)
		},
	} {
		w := start(t, setup{settings: []string{"# $ENV{SCRIPT_NAME} in a comment"}})
		w.must(change(w))
		w.get(page).live("other-folders").has("first text")
		for _, flag := range []string{"--check", "-u"} {
			said, err := w.Install(flag)
			if contains(t, said, cause, "without twpc"); err == nil {
				t.Errorf("%s succeeded", flag)
			}
		}
	}
}

func TestAFailedFetchIsKeptForAMinuteAtMost(t *testing.T) {
	t.Parallel()
	const fetches = `%PROBE{"external"}%`
	w := start(t, setup{install: []string{"--direct"}, topics: topics{page: fetches, "Lab/Other": fetches + "\n   * Set PUBLIC_CACHE_EXPIRE = 0"}})
	lifetime := func(name string) int64 {
		w.rebuilt(name)
		e, _, _ := w.store().Pages.Read(pages.Key{Page: name}, ".tx")
		return max(e.Expires-e.Built, 0)
	}
	for _, c := range []struct {
		outside     string
		usual, kept int64
	}{{"elsewhere.txt", 60, 60}, {"outside.txt", 3600, 0}} {
		w.must(w.Put("pub/"+c.outside, "text"))
		if usual, kept := lifetime(page), lifetime("Lab/Other"); usual != c.usual || kept != c.kept {
			t.Errorf("with %s, the pages last %d and %d s", c.outside, usual, kept)
		}
		w.awaitWorkers()
	}
}

func TestAHiddenBootIDIsNoReboot(t *testing.T) {
	t.Parallel()
	needRoot(t)
	w := start(t, setup{})
	w.run("pccl")
	w.warm(page)
	sandboxed := func() {
		_, err := site.Run(exec.Command(w.need("unshare"), "-m", "sh", "-c", `mount -t tmpfs none /proc/sys && exec "$0" -s`, w.Path("bin/pccl")))
		w.must(err)
	}
	sandboxed()
	w.run("pccl")
	w.get(page).hit()

	// A record that is older than the machine's start is a sign of a reboot all the same.
	host, _ := os.Hostname()
	_, err := site.Run(exec.Command("touch", "-d", "2001-01-01", w.cache("boot-"+strings.TrimSpace(host))))
	w.must(err)
	sandboxed()
	w.get(page).stored()
	w.run("pccl")
	w.get(page).hit()
}
