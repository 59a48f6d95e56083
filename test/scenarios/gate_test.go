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
	"time"

	"github.com/go-rod/rod/lib/proto"
	"golang.org/x/sync/errgroup"

	"twpc/cache/lock"
	"twpc/cache/tasks"
	"twpc/cgi/gate"
	"twpc/test/site"
)

const (
	editPage = "/bin/edit/" + page + "?nowysiwyg=1"
	// asBrowser is how a browser asks for a page, and asImage for an image.
	asBrowser, asImage = "Accept: text/html,*/*;q=0.8", "Accept: image/webp,*/*;q=0.8"
	reload             = "Cache-Control: max-age=0"
	// waitingRoom is the value of smallRoom.
	waitingRoom, smallRoom = 6, "--max-waiting=6"
)

func (w *wiki) atGate() gate.Census {
	w.t.Helper()
	s := w.store()
	census, err := gate.Of(s.Disk, s.Config).Census()
	// The test may be the first to touch the gate's files, and as another user than the wiki's.
	w.must(errors.Join(err, w.Chown(w.cache("locks"), w.Owner)))
	return census
}

func (w *wiki) awaitWaiting(count int) {
	w.t.Helper()
	w.await(fmt.Sprint(count, " wait at the gate"), func() bool { return w.atGate().Waiting == count })
}

// fillGate has a crawler take every slot and every place, with a script other than view. Each request comes from the visitor that is given for it.
func (w *wiki) fillGate(slots int, from func(int) *site.Visitor) *crowd {
	w.t.Helper()
	w.hold()
	const spare = 10
	crawler := &crowd{w: w}
	for i := range slots + waitingRoom + spare {
		crawler.send(from(i), fmt.Sprint(editPage, ";probe=hold;n=", i), "User-Agent: Crawler/1", asBrowser, reload)
		if i == slots-1 {
			w.awaitHeld(slots)
		}
	}
	w.await("the rest are refused", func() bool { return crawler.answered() >= spare })
	w.awaitWaiting(waitingRoom)
	return crawler
}

func (w *wiki) oneAddress(int) *site.Visitor { return w.guest }

func (w *wiki) manyAddresses(i int) *site.Visitor { return w.Visitor(fmt.Sprint("127.0.1.", i+1)) }

// goesNext has the request take a place from the crawler, and the next slot that comes free.
func (w *wiki) goesNext(crawler *crowd, request func() error) {
	w.t.Helper()
	ended, held, refused := make(chan error, 1), len(w.held()), crawler.answered()
	wasFull := w.atGate().Waiting == waitingRoom
	before := w.atGate().Waiting
	go func() { ended <- request() }()
	w.await("it has a place", func() bool {
		return len(ended) > 0 || wasFull && crawler.answered() > refused || !wasFull && w.atGate().Waiting > before
	})
	w.freeSlot()
	w.must(<-ended)
	w.awaitHeld(held + 1)
}

func getting(v *site.Visitor, path, text string, headers ...string) func() error {
	return func() error {
		r, err := v.Do("GET", path, "", headers...)
		if err == nil && (!strings.Contains(r.Body, text) || strings.Contains(r.Body, "twpc_again")) {
			err = fmt.Errorf("%s gave %d: %.300s", path, r.Code, r.Body)
		}
		return err
	}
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
			w := start(t, setup{install: []string{"--max-renders=2", smallRoom, "--warm=off", "--cache-params=flavour=pear"}, server: "none"})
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
	crawler := w.fillGate(2, w.oneAddress)
	sessions := w.sessions()

	w.do(user, "GET", "/bin/edit/Lab/Part?nowysiwyg=1", "").code(200).has("part text")
	w.do(w.guest, "GET", editPage, "", asBrowser, reload).code(503).header("Retry-After", "30").has(`lang="en"`, "allow cookies").lacks("refresh")
	w.do(w.guest, "GET", editPage, "", asBrowser, reload, "Cookie: twpc_pass_"+w.store().ID+"=9999999999.1.1", "Twpc-Render: 9999999999.1.1").code(503)
	w.get(page+"?rev=1", asBrowser).code(503).has(`<meta http-equiv="refresh" content="1; url=?rev=1">`)
	for _, stored := range []string{"?flavour=pear", "?refresh=on", "?utm_source=x", "?twpc_again=1"} {
		w.get(page + stored).is("hit")
	}
	if held := len(w.held()); held != 2 || w.sessions() != sessions {
		w.t.Errorf("%d renders at once, and refusals left %d sessions", held, w.sessions()-sessions)
	}

	// Nobody else needs a pass.
	w.goesNext(crawler, getting(person, editPage+"&twpc_again=1", "first text", asBrowser))
	w.goesNext(crawler, getting(w.Visitor("127.0.0.6"), "/bin/login/"+page, "password"))
	// An accelerator takes POSTs itself.
	if !strings.Contains(w.configuration(), "foswiki.fcgi") {
		w.goesNext(crawler, func() error {
			_, err := writer.Submit(form.Reply, "text", url.Values{"text": {"a guest's text"}, "action_save": {"Save"}})
			return err
		})
		contains(w.t, w.Read("data/Lab/Other.txt"), "a guest's text")
	}
	w.release()
	crawler.wait()

	var figures struct {
		Requests map[string]int
		Scripts  map[string]map[string]int
		Agents   []struct{ Name string } `json:"busiest_agents"`
		URLs     []struct{ Name string } `json:"busiest_urls"`
	}
	w.must(json.Unmarshal([]byte(w.admin("format=json").Body), &figures))
	if edit := figures.Scripts["edit"]; edit["refused"] < 13 || edit["waited"] < waitingRoom-1 || edit["rendered"] <= edit["waited"] ||
		figures.Agents[0].Name != "Crawler/1" || figures.URLs[0].Name != "edit?n;nowysiwyg;probe" || figures.Scripts["view"]["refused"] != 1 || figures.Requests["refused"] != 1 {
		w.t.Errorf("the figures are %+v", figures)
	}
	w.admin("format=prometheus").has(`twpc_gate_requests_total{script="login",result="refused"} 0`, `_by_agent{agent="Crawler/1"}`)
	w.admin("").has("Crawler/1")
}

func TestPeopleGetPastACrawlerWithManyAddresses(t *testing.T) {
	w := start(t, setup{install: []string{"--max-renders=1", smallRoom, "--warm=off", "--allow=127.0.2.0/24"}})
	crawler := w.fillGate(1, w.manyAddresses)
	// A person's first request looks like the crawler's, and is told to come back with a pass.
	person := w.Visitor("127.0.0.5")
	w.do(person, "GET", editPage, "", asBrowser).code(503).has("refresh")
	w.goesNext(crawler, getting(person, editPage, "first text", asBrowser, reload))
	w.goesNext(crawler, getting(w.Visitor("127.0.2.1"), editPage, "first text", asBrowser))
	w.goesNext(crawler, getting(w.Visitor("127.0.0.6"), editPage, "first text", "User-Agent: Wget/1"))
	w.release()
	crawler.wait()
}

func TestAnIdleWikiRefusesNoImage(t *testing.T) {
	w := start(t, setup{install: []string{"--max-renders=2", smallRoom}})
	w.write("attach", "Lab", "Page", "small.png")
	w.must(w.Put("pub/Lab/Page/small.png", "an image"))
	w.hold()
	const images = 100
	gallery := w.sendTo(w.guest, images, same("/bin/viewfile/"+page+"?filename=small.png"+sentByWiki), asImage, "X-Probe: probe=hold")
	w.await("all have arrived", func() bool { return w.atGate().Waiting+gallery.answered() >= images-2 })
	w.release()
	for _, r := range gallery.wait() {
		r.code(200).has("an image")
	}
}

func TestChangersGetLivePagesWithinTheBoundAndGoFirst(t *testing.T) {
	w := start(t, setup{install: []string{"--max-renders=2", smallRoom, "--warm=off"}, topics: topics{"Lab/Slow": slowPage}})
	office := w.Visitor("127.0.0.3")
	w.must(office.Save("Lab/Other", "second text"))
	crawler := w.fillGate(2, w.manyAddresses)
	w.goesNext(crawler, getting(w.Visitor("127.0.0.3"), w.View("Lab/Other"), "second text"))
	w.release()
	crawler.wait()

	w.hold()
	readers := w.sendAs(office, 2+waitingRoom, same("Lab/Slow"))
	w.awaitWaiting(waitingRoom)
	if held := len(w.awaitHeld(2)); held != 2 {
		t.Errorf("%d renders at once", held)
	}
	w.release()
	for _, r := range readers.wait() {
		r.live("changer").has("slow text")
	}
}

func TestARendersOwnRequestsRunOnItsSlot(t *testing.T) {
	const includer = `before %PROBE{"nested"}% after`
	w := start(t, setup{install: []string{"--max-renders=2"}, topics: topics{"Lab/A": includer, "Lab/B": includer + uncached}})
	w.write("attach", "Lab", "Page", "note.txt")
	w.must(errors.Join(w.Put("pub/Lab/Page/note.txt", "the note"), w.Put("working/probe/nested", "/bin/viewfile/"+page+"?filename=note.txt"+sentByWiki)))
	w.get("Lab/B").has("the note")
	w.hold()
	readers := w.send(2, func(i int) string { return []string{"Lab/A", "Lab/B"}[i] })
	w.awaitHeld(2)
	w.release()
	for _, r := range readers.wait() {
		r.code(200).has("the note")
	}
}

func TestOverdueWritesHaveABound(t *testing.T) {
	sampleOnly(t)
	w := start(t, setup{install: []string{"--max-renders=2", "--render-timeout=1", "--warm=off"}})
	w.hold()
	var posts errgroup.Group
	for i := range 6 {
		posts.Go(func() error {
			_, err := w.manyAddresses(i).Do("POST", "/bin/login/"+page+"?probe=hold", "username=x")
			return err
		})
	}
	bound := gate.Census{Running: 2, Overdue: 2, Waiting: 2}
	w.await("two are overdue", func() bool { return w.atGate() == bound })
	// By the time that the next two are overdue as well, they would have let the last two in.
	w.awaitHeld(4)
	time.Sleep(1500 * time.Millisecond)
	if census, held := w.atGate(), len(w.held()); census != bound || held != 4 {
		t.Errorf("%d scripts run, and the gate has %+v", held, census)
	}
	w.release()
	w.must(posts.Wait())
}

func TestScriptsThatStreamOrWaitForTheirClientsKeepNobodyOut(t *testing.T) {
	sampleOnly(t)
	slowVariant(t)
	w := start(t, setup{install: []string{"--max-renders=1", "--max-waiting=1"}})
	w.hold()
	streams := w.sendTo(w.guest, 1, same("/bin/viewfile/"+page+"?probe=stream"))
	w.await("it has given up its slot", func() bool { return w.atGate() == gate.Census{Overdue: 1} })
	w.get(page).stored()
	w.release()
	streams.wait()

	// With every chunk of the budget taken, each download has to wait for its client.
	host, _ := os.Hostname()
	for i := range 64 {
		chunk, err := lock.Try(w.cache("locks", "gate-"+host, fmt.Sprint("chunk-", i)))
		w.must(err)
		defer chunk.Release()
	}
	w.write("attach", "Lab", "Page", "big.bin")
	w.must(w.Put("pub/Lab/Page/big.bin", strings.Repeat("0123456789abcdef", 2<<20)))
	for range 4 {
		response, err := http.Get("http://" + w.Host + "/bin/viewfile/" + page + "?filename=big.bin" + sentByWiki)
		w.must(err)
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			t.Fatalf("a download gave %s", response.Status)
		}
		w.await("it has left the gate", func() bool { return w.atGate() == gate.Census{} })
	}
	w.get("Lab/Other").stored()
}

func TestAGateThatAnotherUserOwnsIsReplaced(t *testing.T) {
	t.Parallel()
	needRoot(t)
	w := start(t, setup{install: []string{"--max-renders=1"}, topics: topics{"Lab/Slow": slowPage + uncached}})
	w.get("Lab/Slow")
	tables, _ := filepath.Glob(w.cache("locks/gate-*/table"))
	w.must(errors.Join(os.Chown(tables[0], 0, 0), os.Chmod(tables[0], 0o644)))
	w.get("Lab/Slow").code(200)
	w.hold()
	readers := w.send(2, same("Lab/Slow"))
	w.awaitHeld(1)
	w.await("one waits, or both run", func() bool { return len(w.held()) > 1 || w.atGate().Waiting == 1 })
	if len(w.held()) > 1 {
		t.Error("the gate has no bound")
	}
	w.release()
	readers.wait()
}

func TestWaitersLeaveAThirdOfTheWorkersFree(t *testing.T) {
	w := start(t, setup{notInstalled: true, serving: site.Serving{Workers: 21}})
	w.install("--max-renders=2", "--warm=off")
	w.warm(page)
	w.hold()
	const connections, places = 40, 14
	crawler := w.sendTo(w.guest, connections, func(i int) string { return fmt.Sprint("/bin/edit/", page, "?probe=hold;n=", i) })
	w.await("the rest are refused", func() bool { return crawler.answered() >= connections-places })
	w.awaitWaiting(places - 2)
	w.get(page).hit()
	w.release()
	crawler.wait()
}

func (w *wiki) configuration() string {
	text, _ := os.ReadFile(filepath.Join(w.server.Dir, "conf"))
	return string(text)
}

func TestABrowserGetsPastARefusalToTheSameURL(t *testing.T) {
	exhaustive(t)
	for _, c := range []struct {
		scripts      bool
		asked, shown string
	}{{true, "?x=1#part", "?x=1#part"}, {false, "?x=1", "?x=1"}, {false, "?x=1#part", "?x=1"}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			w := start(t, setup{install: []string{"--max-renders=1", smallRoom, "--warm=off"}, topics: topics{"Lab/Env": `other text %PROBE{"env"}%`}})
			browser := w.browser()
			crawler := w.fillGate(1, w.manyAddresses)
			tab, address, refused := browser.MustPage(), "http://"+w.Host+w.View("Lab/Env"), crawler.answered()
			w.must(proto.EmulationSetScriptExecutionDisabled{Value: !c.scripts}.Call(tab))
			tab.MustNavigate(address + c.asked)
			w.await("it has come back with its pass", func() bool { return crawler.answered() > refused })
			w.freeSlot()
			var html string
			w.await("it has the page", func() bool {
				html, _ = tab.HTML()
				return strings.Contains(html, "other text")
			})
			if shown := tab.MustInfo().URL; shown != address+c.shown {
				t.Errorf("the address is %s", shown)
			}
			// This is what ends the retries of a browser that refuses cookies.
			if c.asked == c.shown {
				contains(t, html, "max-age=0")
			}
			w.release()
			crawler.wait()
		})
	}
}

func TestAFloodOfMadeUpPostsIsBounded(t *testing.T) {
	w := start(t, setup{install: []string{"--max-renders=2", smallRoom}})
	w.hold()
	const posts, admitted = 30, 2 + waitingRoom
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
	download, err := http.ReadResponse(bufio.NewReader(open("GET /bin/viewfile/"+page+"?filename=big.bin"+sentByWiki+"\r\n\r\n")), nil)
	w.must(err)
	defer download.Body.Close()
	w.await("both are stalled, without a slot", func() bool { return len(w.processes("pcbd")) == 2 && w.atGate().Running == 0 })
	_, err = io.WriteString(upload, "TestUser&password=secret")
	w.must(err)
	signedIn, err := http.ReadResponse(bufio.NewReader(upload), nil)
	w.must(err)
	signedIn.Body.Close()
	if signedIn.StatusCode != http.StatusFound {
		t.Errorf("the slow POST gave %s", signedIn.Status)
	}
	for _, r := range w.sendTo(w.guest, 40, func(int) string { return "/bin/viewfile/" + page + "?filename=small.png" + sentByWiki }).wait() {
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
	w.await("its time is up", func() bool { return w.atGate().Running == 0 })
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
		// The whole file is set aside, since a program that is running cannot be written to.
		path := w.Path("bin", name)
		whole, err := os.Stat(path)
		w.must(errors.Join(err, os.Rename(path, path+".whole")))
		for _, damaged := range []string{"", "garbage ("} {
			w.must(errors.Join(w.Put("bin/"+name, damaged), os.Chmod(path, whole.Mode())))
			w.do(w.guest, "GET", editPage, "").code(200).has("first text")
		}
		w.must(os.Rename(path+".whole", path))
	}
	w.install("--gate=view")
	if w.Read("bin/edit") != script || site.Exists(w.Path("bin/pcgt")) {
		t.Error("--gate=view leaves the scripts changed")
	}
}

func (w *wiki) wasSpooled(text string) bool {
	return exec.Command("grep", "-rq", text, w.cache("spool")).Run() == nil
}
