package scenarios

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/go-rod/rod/lib/proto"

	"twpc/cache/lock"
	"twpc/cache/tasks"
	"twpc/test/site"
)

const (
	editPage    = "/bin/edit/" + page + "?nowysiwyg=1"
	otherPlaces = 24
)

// fillGate has a crawler take every slot and every place in its queue, with a script other than view.
func (w *wiki) fillGate(slots int) *crowd {
	w.t.Helper()
	w.hold()
	const spare = 10
	crawler := w.sendTo(w.guest, slots+otherPlaces+spare, func(i int) string { return fmt.Sprint(editPage, ";probe=hold;n=", i) }, "User-Agent: Crawler/1")
	w.awaitHeld(slots)
	w.await("the rest are refused", func() bool { return crawler.answered() >= spare })
	// One that came while the first were passing through the queue has left a place free.
	for w.taken("other") < otherPlaces {
		before := w.taken("other")
		crawler.all.Go(func() { _, _ = w.guest.Do("GET", editPage+";probe=hold", "") })
		w.await("it has a place", func() bool { return w.taken("other") > before })
	}
	return crawler
}

// taken counts a queue's places, or the slots, that are.
func (w *wiki) taken(name string) (count int) {
	paths, _ := filepath.Glob(w.cache("locks/gate-*", name+"-[0-9]*"))
	for _, path := range paths {
		if lock.Held(path) {
			count++
		}
	}
	return count
}

// freeSlot ends one of the renders that wait at the barrier.
func (w *wiki) freeSlot() {
	w.t.Helper()
	for _, pid := range w.held() {
		if syscall.Kill(pid, syscall.SIGKILL) == nil {
			return
		}
	}
	w.t.Fatal("no render is held")
}

func TestOneGateForEveryScript(t *testing.T) {
	for _, server := range []string{"apache", "nginx", "accelerator"} {
		t.Run(server, func(t *testing.T) {
			if server != "apache" {
				exhaustive(t)
			}
			w := start(t, setup{install: []string{"--max-renders=2", "--warm=off", "--cache-params=flavour=pear"}, server: "none"})
			switch engine, _ := w.accelerator(); {
			case server == "accelerator" && engine != "":
				w.serve("", site.Serving{Rules: server, OwnScripts: true, Extra: engine + "Alias /bin {root}/bin/foswiki.fcgi\n" + inside("Directory", "{root}/bin", "Options +ExecCGI")})
			case server == "accelerator":
				w.serve("", site.Serving{Rules: server})
			default:
				w.serve(strings.TrimPrefix(server, "apache"), site.Serving{})
			}
			w.crawlAndServePeople()
		})
	}
}

func (w *wiki) crawlAndServePeople() {
	user, writer, person := w.Visitor("127.0.0.3"), w.Visitor("127.0.0.4"), w.Visitor("127.0.0.5")
	w.must(user.SignIn(site.User))
	form := w.do(writer, "GET", "/bin/edit/Lab/Other?nowysiwyg=1", "").code(200).is("")
	w.warm(page)
	w.get(page + "?flavour=pear").stored()
	crawler := w.fillGate(2)
	sessions := w.sessions()

	w.do(user, "GET", "/bin/edit/Lab/Part?nowysiwyg=1", "").code(200).has("part text")
	w.do(person, "GET", editPage, "").code(503).header("Retry-After", "30").has(`lang="en"`, "url=?nowysiwyg=1&amp;twpc_again=1")
	w.do(w.guest, "GET", editPage+"&twpc_again=1", "").code(503).has("allow cookies").lacks("refresh")
	w.do(w.guest, "GET", editPage, "", "Cookie: twpc_pass_"+w.store().ID+"=9999999999.1.1").code(503)
	w.as(person, page+"?twpc_again=1").is("hit")
	w.as(w.Visitor("127.0.0.6"), page+"?rev=1").code(503).has("url=?rev=1&amp;twpc_again=1")
	for _, stored := range []string{"?flavour=pear", "?refresh=on", "?utm_source=x"} {
		w.as(w.Visitor("127.0.0.6"), page+stored).is("hit")
	}
	if held := len(w.held()); held != 2 || w.sessions() != sessions {
		w.t.Errorf("%d renders at once, and refusals left %d sessions", held, w.sessions()-sessions)
	}

	// Each of these gets the next slot, ahead of the crawler.
	ahead := func(queue string, request func() error) {
		w.t.Helper()
		ended, held := make(chan error), len(w.held())
		go func() { ended <- request() }()
		w.await("it waits among the "+queue, func() bool { return w.taken(queue) > 0 })
		w.freeSlot()
		w.must(<-ended)
		w.awaitHeld(held + 1)
	}
	get := func(v *site.Visitor, path, text string) func() error {
		return func() error {
			r, err := v.Do("GET", path, "")
			if err == nil && (!strings.Contains(r.Body, text) || strings.Contains(r.Body, "twpc_again")) {
				err = fmt.Errorf("%s gave %d: %.300s", path, r.Code, r.Body)
			}
			return err
		}
	}
	ahead("returns", get(person, editPage+"&twpc_again=1", "first text"))
	ahead("passes", get(person, editPage, "first text"))
	ahead("forms", get(w.guest, "/bin/login/"+page, "password"))
	// An accelerator takes POSTs itself.
	if !strings.Contains(w.configuration(), "foswiki.fcgi") {
		ahead("returns", func() error {
			_, err := writer.Submit(form.Reply, "text", url.Values{"text": {"a guest's text"}, "action_save": {"Save"}})
			return err
		})
		contains(w.t, w.Read("data/Lab/Other.txt"), "a guest's text")
	}

	// One pass has two places, however often it is shown.
	crawlers := w.taken("other")
	greedy := w.sendTo(person, 8, func(i int) string { return editPage + strings.Repeat("&twpc_again=1", i%2) })
	itsPlaces := func() int { return w.taken("passes") + w.taken("returns") }
	w.await("most are refused, or wait with the crawler", func() bool { return greedy.answered()+itsPlaces()+w.taken("other") >= 8+crawlers })
	if places := itsPlaces(); places > 2 {
		w.t.Errorf("one pass holds %d places", places)
	}
	w.release()
	crawler.wait()
	greedy.wait()

	var figures struct {
		Requests map[string]int
		Scripts  map[string]map[string]int
		Agents   []struct{ Name string } `json:"busiest_agents"`
		URLs     []struct{ Name string } `json:"busiest_urls"`
	}
	w.must(json.Unmarshal([]byte(w.admin("format=json").Body), &figures))
	if edit := figures.Scripts["edit"]; edit["refused"] < 13 || edit["waited"] < otherPlaces || edit["rendered"] <= edit["waited"] ||
		figures.Agents[0].Name != "Crawler/1" || figures.URLs[0].Name != "edit?n;nowysiwyg;probe" || figures.Scripts["view"]["refused"] != 1 || figures.Requests["refused"] != 1 {
		w.t.Errorf("the figures are %+v", figures)
	}
	w.admin("format=prometheus").has(`twpc_gate_requests_total{script="login",result="refused"} 0`, `_by_agent{agent="Crawler/1"}`)
	w.admin("").has("Crawler/1")
}

func TestPeopleGetPastACrawlerThatKeepsCookies(t *testing.T) {
	exhaustive(t)
	w := start(t, setup{install: []string{"--max-renders=1"}})
	crowds := []*crowd{w.fillGate(1)}
	const passPlaces = 12
	for i := 1; w.taken("passes") < passPlaces; i++ {
		crawler, before := w.Visitor(fmt.Sprint("127.0.1.", i)), w.taken("passes")
		w.do(crawler, "GET", editPage, "").code(503)
		c := w.sendTo(crawler, 1, same(editPage+";probe=hold"))
		w.await("it has a place, or shares another's", func() bool { return w.taken("passes") > before || c.answered() > 0 })
		crowds = append(crowds, c)
	}

	person := w.Visitor("127.0.0.5")
	w.do(person, "GET", editPage, "").code(503)
	w.do(person, "GET", editPage, "").code(503).has("twpc_again=1")
	returned := w.sendTo(person, 1, same(editPage+"&twpc_again=1"))
	w.await("the person waits", func() bool { return w.taken("returns") > 0 })
	w.freeSlot()
	returned.wait()[0].code(200).has("first text")

	w.release()
	for _, c := range crowds {
		c.wait()
	}
}

func (w *wiki) configuration() string {
	text, _ := os.ReadFile(filepath.Join(w.server.Dir, "conf"))
	return string(text)
}

func TestABrowserGetsPastARefusal(t *testing.T) {
	exhaustive(t)
	w := start(t, setup{install: []string{"--max-renders=1", "--warm=off"}})
	browser := w.browser()
	crawler := w.fillGate(1)
	tab := browser.MustPage()
	w.must(proto.EmulationSetScriptExecutionDisabled{Value: true}.Call(tab))
	tab.MustNavigate("http://" + w.Host + "/bin/edit/Lab/Other?nowysiwyg=1")
	w.await("it has come back with its pass", func() bool { return w.taken("returns") > 0 })
	w.freeSlot()
	w.await("it has the page", func() bool {
		html, _ := tab.HTML()
		return strings.Contains(html, "other text")
	})
	w.release()
	crawler.wait()
}

func TestAFloodOfMadeUpPostsIsBounded(t *testing.T) {
	w := start(t, setup{install: []string{"--max-renders=2"}})
	w.hold()
	const posts, admitted = 60, 2 + 8 + otherPlaces
	codes := make(chan int, posts)
	for i := range posts {
		go func() {
			r, err := w.Visitor(fmt.Sprint("127.0.1.", i+1)).Do("POST", "/bin/save/"+page+"?probe=hold", "text=x", fmt.Sprintf("Cookie: TWIKISID=%032d", i))
			if err != nil || r.Code == 503 && (!strings.Contains(r.Body, "nothing is lost") || strings.Contains(r.Body, "refresh")) {
				t.Errorf("%v %v", err, r)
			}
			codes <- 0
		}()
	}
	w.await("the rest are refused", func() bool { return len(codes) >= posts-admitted })
	if held := len(w.awaitHeld(2)); held != 2 {
		t.Errorf("%d at once", held)
	}
	w.release()
	w.await("all are answered", func() bool { return len(codes) == posts })
}

func TestSlowClientsHoldNoSlotAndWritesAreNeverEnded(t *testing.T) {
	big := strings.Repeat("0123456789abcdef", 2<<20)
	w := start(t, setup{install: []string{"--max-renders=1", "--render-timeout=" + map[bool]string{true: "1", false: "8"}[realWiki == ""]}})
	w.write("attach", "Lab", "Page", "big.bin")
	w.write("attach", "Lab", "Page", "small.png")
	w.must(errors.Join(w.Put("pub/Lab/Page/big.bin", big), w.Put("pub/Lab/Page/small.png", "an image")))
	open := func(request string) net.Conn {
		connection, err := net.Dial("tcp", w.Host)
		w.must(err)
		t.Cleanup(func() { connection.Close() })
		_, err = io.WriteString(connection, strings.Replace(request, "\r\n", " HTTP/1.1\r\nHost: "+w.Host+"\r\n", 1))
		w.must(err)
		return connection
	}
	upload := open("POST /bin/login/" + page + "\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 33\r\n\r\nusername=")
	download, err := http.ReadResponse(bufio.NewReader(open("GET /bin/viewfile/"+page+"?filename=big.bin\r\n\r\n")), nil)
	w.must(err)
	defer download.Body.Close()
	w.await("both are stalled, without a slot", func() bool { return len(w.processes("pcbd")) == 2 && w.taken("slot") == 0 })
	_, err = io.WriteString(upload, "TestUser&password=secret")
	w.must(err)
	signedIn, err := http.ReadResponse(bufio.NewReader(upload), nil)
	w.must(err)
	signedIn.Body.Close()
	if signedIn.StatusCode != http.StatusFound {
		t.Errorf("the slow POST gave %s", signedIn.Status)
	}
	for _, r := range w.sendTo(w.guest, 40, func(int) string { return "/bin/viewfile/" + page + "?filename=small.png" }).wait() {
		r.code(200).has("an image")
	}

	// The write is held for longer than the timeout, which its slot's coming free shows.
	writer := w.Visitor("127.0.0.3")
	form := w.do(writer, "GET", editPage, "").code(200).Reply
	form.Body = regexp.MustCompile(`/bin/save[^"']*`).ReplaceAllString(form.Body, "$0?probe=hold")
	w.hold()
	saved := make(chan error, 1)
	go func() {
		_, err := writer.Submit(form, "text", url.Values{"text": {"late text"}, "action_save": {"Save"}})
		saved <- err
	}()
	w.await("the write is held", func() bool { return len(w.held())+len(saved) > 0 })
	if len(saved) > 0 {
		t.Fatalf("the write was not held: %v", <-saved)
	}
	w.await("its time is up", func() bool { return w.taken("slot") == 0 })
	w.release()
	w.must(<-saved)
	contains(t, w.Read("data/"+page+".txt"), "late text")

	if isTWiki4() {
		big += "\n" // its viewfile adds one
	}
	if body, err := io.ReadAll(download.Body); err != nil || string(body) != big {
		t.Errorf("the download has %d bytes: %v", len(body), err)
	}
}

func TestGuestsLeaveNoSessionThatTheyDoNotNeed(t *testing.T) {
	t.Parallel()
	w := start(t, setup{})
	for _, path := range []string{w.View(page) + "?x=1", "/bin/login/" + page, "/bin/viewauth/" + page, "/bin/rdiff/" + page} {
		if w.do(w.guest, "GET", path, ""); w.sessions() != 0 {
			t.Fatalf("%s left a session", path)
		}
	}
	w.must(w.Visitor("127.0.0.3").Save(page, "second text"))
	w.must(w.Visitor("127.0.0.4").SignIn(site.User))
}

func TestGatedScriptsSurviveWhateverHappensToTwpc(t *testing.T) {
	t.Parallel()
	w := start(t, setup{notInstalled: true})
	script, configure := w.Read("bin/edit"), w.Read("bin/configure")
	fromShell := func() string {
		command := w.Owner.Command("perl", "-T", "-I.", "viewauth", "-topic", "Lab.Page", "-skin", "text")
		command.Dir, command.Env = w.Bin, append(tasks.Environment(), "PATH_INFO=/"+page)
		output, _ := command.Output()
		return string(output)
	}
	before := fromShell()
	w.install()
	if after := fromShell(); !strings.Contains(after, "first text") || len(after) != len(before) || w.Read("bin/configure") != configure || w.wasSpooled("viewauth") {
		t.Errorf("from a shell it gave:\n%s\nand now:\n%s", before, after)
	}
	if w.do(w.guest, "GET", "/bin/viewauth/"+page, ""); !w.wasSpooled("viewauth") {
		t.Error("from the web, the script does not meet the gate")
	}
	w.do(w.guest, "GET", "/bin/pcgt/"+page, "").code(404)

	w.must(w.Put("bin/edit", script))
	output, err := w.Install("--check")
	if err == nil {
		t.Error("a replaced script goes unnoticed")
	}
	contains(t, output, "have been replaced: edit")
	w.install("-u")
	w.install("--check")

	for _, name := range []string{"pcbd", "pc-config", "pcgt", "pc-gate.cfg"} {
		whole := w.Read("bin/" + name)
		for _, damaged := range []string{"", "garbage ("} {
			w.awaitIdle()
			w.must(w.Put("bin/"+name, damaged))
			w.do(w.guest, "GET", editPage, "").code(200).has("first text")
		}
		w.must(w.Put("bin/"+name, whole))
	}
	w.install("--gate=view")
	if w.Read("bin/edit") != script || site.Exists(w.Path("bin/pcgt")) {
		t.Error("--gate=view leaves the scripts changed")
	}
}

func (w *wiki) wasSpooled(text string) bool {
	return exec.Command("grep", "-rq", text, w.cache("spool")).Run() == nil
}
