package scenarios

import (
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"twpc/cache/account"
	"twpc/cache/edge/outbox"
	"twpc/cache/visitors"
	"twpc/test/site"
)

type stats struct {
	Requests  map[string]int
	Pages     int
	Bypassers []struct{ Name string }
	Edges     []struct{ Backlog int }
	Build     struct{ Running bool }
}

func (w *wiki) stats() (s stats) {
	w.t.Helper()
	w.must(json.Unmarshal([]byte(w.admin("stats;format=json").code(200).Body), &s))
	return s
}

func (w *wiki) hook() {
	w.must(errors.Join(w.Put("bin/pc-hook", "#!/bin/sh\n{ echo \"$* $TWPC_SCOPE\"; cat; } >>../working/probe/hooked\n"), os.Chmod(w.Path("bin/pc-hook"), 0o755)))
}

func TestAdminActions(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"-v"}})
	w.hook()
	local := w.Visitor("127.0.0.1")
	for _, c := range []struct{ method, query, body string }{
		{"GET", "clear", ""}, {"GET", "action=clear", ""}, {"POST", "", "action=clear"}, {"POST", "clear", "x=y"},
		{"GET", "action=topics&topiclist=Lab.Page", ""}, {"GET", "cleartopics=on;topiclist=Lab/Part,+Lab/Page", ""}, {"POST", "", "topiclist=Lab.Part+Lab.Page&action=topics"},
	} {
		w.warm(page, "Lab/Other")
		w.do(local, c.method, "/bin/pcad?"+c.query, c.body).code(200)
		w.get(page).stored()
		if strings.Contains(c.query+c.body, "topiclist") {
			w.get("Lab/Other").hit()
		}
	}
	contains(t, w.Read("working/probe/hooked"), "clear all\ntwpc http://", "clear pages\n"+outbox.Tag(page)+" http://"+w.Host+w.View(page)+"\n")
	w.admin("").code(200).has("Publish now")
	w.admin("stats").has("Debug log", "Lab.Page")
	w.admin("format=prometheus").has("twpc_requests_total{outcome=\"miss\"} ", "# TYPE twpc_pages gauge")
	w.admin("reset").code(200)
	w.admin("stats").lacks("Debug log")

	w.save(page, "second text")
	w.admin("publish").code(200)
	w.admin("delete_old_caches").code(200)
	if left, _ := filepath.Glob(w.cache("[rt][er][ta][is]*-*")); left != nil {
		t.Errorf("%q remain", left)
	}

	w.warm(page)
	for query, code := range map[string]int{
		"frobnicate": 400, "action=topics": 400, "action=topics;topiclist=Lab.Page,../x": 400, "format=xml": 400, "clear=%zz": 400,
		"clear;redirectto=//elsewhere": 400, "clear;redirectto=http://elsewhere/": 400, "clear;redirectto=../x": 400, "clear;redirectto=a%0d%0aX:y": 400,
		"action=topics;topiclist=" + strings.Repeat("Lab,", 1001): 400,
	} {
		w.admin(query).code(code)
	}
	w.do(local, "POST", "/bin/pcad", "action=clear&x="+strings.Repeat("y", 256<<10)).code(413)
	w.do(local, "HEAD", "/bin/pcad?clear", "").code(405)
	w.get(page).hit()
	w.admin("gobackto=%27%3E%3Cb%3Ex").has("&#39;&gt;&lt;b&gt;x").lacks("<b>x")
	w.admin("gobackto=view/Lab/Page").has(`href="/bin/view/Lab/Page"`)
	w.admin("clear;redirectto=view/Lab/Page").code(303).header("Location", "/bin/view/Lab/Page")

	wget := func(query string) error {
		return exec.Command(w.need("wget"), "-q", "--no-proxy", "-O", "/dev/null", "http://"+w.Host+"/bin/pcad?"+query).Run()
	}
	if w.must(wget("clear")); wget("frobnicate") == nil {
		t.Error("wget did not fail")
	}
}

func TestBypassers(t *testing.T) {
	t.Parallel()
	w := start(t, setup{})
	bypasser := w.Visitor("127.0.0.5")
	for _, action := range []string{"24_hours", "12_hours", "6_hours", "3_hours", "1_hour"} {
		w.do(bypasser, "GET", "/bin/pcad?"+action, "").code(200)
		hours, _, _ := strings.Cut(action, "_")
		if left := time.Until(w.store().Visitors.With(visitors.Bypasser)[0].Time).Round(time.Hour); fmt.Sprint(left.Hours()) != hours {
			t.Errorf("%s gave %s", action, left)
		}
	}
	w.admin("clear")
	w.warm(page)
	bypasser.From = "127.0.0.6"
	w.as(bypasser, page).live("bypasser")
	w.redate("bypasser", time.Unix(1e9, 0))
	w.run("pccl")
	w.get(page).stored()
	w.as(bypasser, page).hit()
}

func TestWhoMayUseTheAdminPage(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"--admin-user=" + site.Admin}, serving: site.Serving{Extra: inside("Files", "pcad", "CGIPassAuth On") + `<If "req('Authorization') =~ /^Basic/">
  AuthType Basic
  AuthName wiki
  AuthUserFile "{root}/data/.htpasswd"
  Require valid-user
</If>`}})
	token := regexp.MustCompile(`token=(\w+)`).FindStringSubmatch(w.installed)[1]
	if found, _ := exec.Command("grep", "-rl", token, w.Root).Output(); len(found) > 0 {
		t.Errorf("the token is in %s", found)
	}
	w.warm(page)
	const elsewhere = "X-Forwarded-For: 192.0.2.1"
	for _, headers := range [][]string{
		{elsewhere}, {"Forwarded: for=192.0.2.1"}, {"Sec-Fetch-Site: cross-site"}, {"Origin: http://elsewhere.example"}, {"Referer: http://elsewhere.example/"},
		{"Sec-Fetch-Site: same-origin", "Sec-Fetch-Dest: image"}, {"Host: rebound.example", "User-Agent: Mozilla/5.0"},
		{elsewhere, "Authorization: Bearer wrong"}, {elsewhere, basic(site.User, site.Password)}, {"Cookie: twpc_admin=" + token, "Origin: http://elsewhere.example"},
	} {
		w.admin("clear", headers...).code(403)
	}
	w.admin("stats", elsewhere).code(403).has("--new-token", "--admin-allow")
	// A crawler on the server itself follows every link.
	for _, link := range regexp.MustCompile(`href="(/[^"#]*)`).FindAllStringSubmatch(w.admin("").Body, -1) {
		w.do(w.Visitor("127.0.0.1"), "GET", html.UnescapeString(link[1]), "").code(200)
	}
	w.get(page).hit()

	for _, credential := range []string{"Authorization: Bearer " + token, "X-Twpc-Token: " + token, basic(site.Admin, site.Password)} {
		w.admin("stats", elsewhere, credential).code(200)
	}
	user := w.Visitor("127.0.0.4")
	w.must(user.SignIn(site.User))
	w.do(user, "GET", "/bin/pcad?clear", "", elsewhere).code(403)
	w.do(user, "GET", "/bin/pcad?action=topics;topiclist=Lab.Page;redirectto=view/Lab/Page", "", elsewhere).code(303)
	w.get(page).stored()

	browser := w.Visitor("127.0.0.7")
	w.install("-u", "--admin-allow=none,127.0.0.8")
	w.admin("stats").code(403)
	w.do(w.Visitor("127.0.0.8"), "GET", "/bin/pcad", "").code(200)
	w.do(browser, "GET", "/bin/pcad?token="+token, "").code(303)
	w.do(browser, "GET", "/bin/pcad", "").code(200)
	w.install("-u", "--new-token")
	w.do(browser, "GET", "/bin/pcad", "").code(403)
}

func TestTheWikisAdminsMayUseTheAdminPage(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"--admin-allow=none"}})
	admin, user, copied := w.member(site.Admin, "127.0.0.3"), w.member(site.User, "127.0.0.4"), w.Visitor("127.0.0.3")
	w.do(admin, "GET", "/bin/pcad", "").code(403).has("--wiki-admins")
	w.install("-u", "--wiki-admins")
	w.warm(page)
	w.do(user, "GET", "/bin/pcad", "").code(403)
	w.do(admin, "POST", "/bin/pcad", "action=clear", "Origin: http://elsewhere.example").code(403)
	w.get(page).hit()
	w.do(admin, "POST", "/bin/pcad", "action=clear").code(200)
	w.get(page).stored()
	w.do(admin, "GET", "/bin/pcad?format=json", "").code(200).has("hit_ratio")
	w.as(admin, page).live("signed-in")

	// twpc's own cookie is not enough without the wiki's session.
	w.do(copied, "GET", "/bin/pcad", "", "Cookie: twpc_user="+admin.Cookie("twpc_user")).code(403)
	admin = w.member(site.Admin, "127.0.0.5")
	w.do(admin, "GET", "/bin/pcad", "").code(200)
	w.save(map[string]string{"TWiki": "Main/TWikiAdminGroup", "Foswiki": "Main/AdminGroup"}[w.Engine], "   * Set GROUP = "+site.User+"\n")
	w.do(admin, "GET", "/bin/pcad", "").code(403)
	w.do(user, "GET", "/bin/pcad?sign_out", "").has("sign out of the wiki")
	link := regexp.MustCompile(`href="([^"]+)">Sign out`).FindStringSubmatch(w.do(user, "GET", "/bin/pcad", "").code(200).Body)
	w.do(user, "GET", link[1], "")
	w.do(user, "GET", "/bin/pcad", "").code(403)
}

// onlyWeb returns the -w that leaves out every other web.
func (w *wiki) onlyWeb(kept string) string {
	webs, _ := os.ReadDir(w.Path("data"))
	option := "-w"
	for _, web := range webs {
		if web.IsDir() && web.Name() != kept {
			option += web.Name() + ","
		}
	}
	return option
}

func TestPrebuilding(t *testing.T) {
	t.Parallel()
	w := start(t, setup{topics: topics{"Lab/Slow": slowPage, "Lab/Secret": protection, "Hay/Page": "hay", "Hay/Sub/Page": "deep"}, notInstalled: true})
	w.install(w.onlyWeb("Lab"), "--max-renders=2")
	w.warm("Lab/Part", "Lab/Part")
	w.save("Lab/Part", "second part")
	list := w.run("pcge", "-v")
	if !strings.HasPrefix(list, "Lab.Part built\n") || strings.Contains(list, "Hay") {
		t.Errorf("the list is:\n%s", list)
	}
	contains(t, list, "Lab.Secret not cacheable")
	w.get("Lab/Part", "Accept-Encoding: zstd").hit().has("second part").header("Content-Encoding", "zstd")
	contains(t, list, " 1 protected or redirecting, 0 otherwise not cacheable, 0 failed\n")
	w.warm("Hay/Page")
	if output := w.run("pcge", w.onlyWeb("Hay")); output != "3 built, 1 already cached, 0 protected or redirecting, 0 otherwise not cacheable, 0 failed\n" {
		t.Errorf("it does not print its totals alone: %s", output)
	}
	w.get("Hay/Sub/Page").hit()

	w.admin("clear")
	w.hold()
	interrupted := w.tool(account.Self(), "pcge")
	w.must(interrupted.Start())
	w.awaitHeld(1)
	if w.must(interrupted.Process.Signal(os.Interrupt)); interrupted.Wait() == nil {
		t.Error("an interrupted build succeeded")
	}

	// From a browser the build outlives the request; for wget the pages are listed.
	w.hold()
	w.admin("build", "Accept: text/html").code(303)
	w.awaitHeld(1)
	w.admin("build_all").code(409)
	w.admin("").has("<progress")
	w.release()
	w.await("the build ends", func() bool { return !w.stats().Build.Running })
	w.get("Lab/Slow").hit()
	w.admin("build").code(200).has("Lab.Slow already cached")
	if realWiki == "" {
		w.admin("build_all").has("Hay.Page built", "TWiki.PublicCacheAddOn built")
	}
}

func TestAThirdUsersCronCallsTheAdminPage(t *testing.T) {
	t.Parallel()
	needRoot(t)
	w := start(t, setup{})
	third := func(name string, args ...string) string {
		t.Helper()
		output, err := site.Run(w.tool(account.Account{UID: 54321, GID: 54321}, name, args...))
		w.must(err)
		return output
	}
	w.warm(page)
	w.save(page, "second text")
	third("pccl")
	contains(t, third("pccl", "-n"), "Pending edits: 1")
	third("pccl", "-s")
	w.get(page).stored().has("second text")
	contains(t, third("pcge", "-v", w.onlyWeb("Lab")), "Lab.Other built")
}

func TestOverlappingCleanersAreHarmless(t *testing.T) {
	t.Parallel()
	w := start(t, setup{})
	w.warm(page, page, page)
	w.save(page, "second text")
	var cleaners []*exec.Cmd
	for i := range 8 {
		cleaners = append(cleaners, w.tool(account.Self(), "pccl", []string{"-s"}[:i%2]...))
		w.must(cleaners[i].Start())
	}
	for _, cleaner := range cleaners {
		w.must(cleaner.Wait())
	}
	w.get(page).has("second text")
	if hits := w.stats().Requests["hit"]; hits != 2 {
		t.Errorf("%d hits were counted", hits)
	}
}

func (w *wiki) loggedViews() []string {
	text, _ := os.ReadFile(strings.ReplaceAll(w.store().ViewLog, "%DATE%", time.Now().Format("200601")))
	return regexp.MustCompile(`(?m)^.*\| view \| Lab\.Page .*$`).FindAllString(string(text), -1)
}

func TestHitsReachTheWikisLog(t *testing.T) {
	t.Parallel()
	w := start(t, setup{topics: topics{"Lab/WebStatistics": "| *Month:* | *Topic Views:* |\n| <!--statDate--> | <!--statViews--> | <!--statSaves--> | <!--statUploads--> | <!--statTopViews--> | <!--statTopContributors--> |"}})
	w.get(page + "?x=1")
	w.get(page).stored()
	w.get(page).hit()
	w.get(page, gzipOK).hit()
	w.run("pccl")
	lines := w.loggedViews()
	if len(lines) != 4 {
		t.Fatalf("the log has %q", lines)
	}
	shape := func(line string) string {
		stamp, _, _ := strings.Cut(line, "| view")
		return strings.NewReplacer("+00:00", "Z", "+", "-").Replace(regexp.MustCompile(`[1-9]`).ReplaceAllString(stamp, "0"))
	}
	if shape(lines[0]) != shape(lines[3]) {
		t.Errorf("the wiki writes %q, and twpc %q", lines[0], lines[3])
	}
	contains(t, lines[2]+lines[3], "| cached | 127.0.0.2 |", "| cached,gzip | 127.0.0.2 |")

	if site.Exists(w.Path("bin/statistics")) {
		admin := w.Visitor("127.0.0.5")
		w.must(admin.SignIn(site.Admin))
		w.do(admin, "POST", "/bin/statistics/Lab/WebStatistics", "webs=Lab")
		if !regexp.MustCompile(`[ ;]4 \[\[(Lab\.)?Page\]`).MatchString(w.Read("data/Lab/WebStatistics.txt")) {
			t.Errorf("the statistics are:\n%s", w.Read("data/Lab/WebStatistics.txt"))
		}
	}

	w.install("-q")
	w.warm(page, page, page)
	if w.run("pccl"); len(w.loggedViews()) != 5 {
		t.Errorf("with -q the log has %q", w.loggedViews())
	}
}

func TestTheFirstCheckKnowsWhetherDirectHitsAreCounted(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"--direct"}, serving: site.Serving{Rules: "apache"}})
	w.install("--check")
	contains(t, w.installed, "direct hits are not counted")

	w.server.Stop()
	counting, err := w.Rules("apache-count")
	w.must(err)
	w.serve("", site.Serving{Rules: "apache", Extra: counting})
	w.install("--check")
	if contains(t, w.installed, "direct serving are in effect"); strings.Contains(w.installed, "not counted") {
		t.Errorf("the check's own direct hits were counted, but it says:\n%s", w.installed)
	}
}

func TestDirectHitsAreCountedAcrossRotation(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"--direct"}, serving: site.Serving{Rules: "apache"}})
	log := filepath.Join(w.server.Dir, "access.log")
	w.install("-u", "--access-log="+log)
	w.run("pccl")
	total := 0
	for _, rotate := range []string{"true", `cp "$0" "$0.1" && : >"$0"`, `gzip -c "$0" >"$0.2.gz" && : >"$0"`} {
		w.admin("clear")
		w.get(page).stored()
		w.get(page).is("hit; detail=direct")
		w.get(page + "?utm_source=x").is("hit; detail=direct")
		w.get("Lab.Page").is("hit")
		mark := fmt.Sprint("/mark", total)
		w.do(w.guest, "GET", mark, "")
		w.await("the server has logged it all", func() bool {
			text, _ := os.ReadFile(log)
			return strings.Contains(string(text), mark) && strings.Count(string(text), "Page") >= 4+min(total, 1) // one is from after the last rotation
		})
		w.must(exec.Command("sh", "-c", rotate, log).Run())
		// A log is known by its text, and two that begin within one second would otherwise look alike.
		w.get(fmt.Sprint(page, "?utm_id=", total)).is("hit; detail=direct")
		total += 3
		w.await(fmt.Sprint(total, " direct hits are counted"), func() bool { return w.stats().Requests["direct"] >= total })
	}
	if got, logged := w.stats().Requests["direct"], len(w.loggedViews()); got != total || logged != 15 {
		t.Errorf("%d direct hits, want %d; %d views logged, want 15", got, total, logged)
	}
}
