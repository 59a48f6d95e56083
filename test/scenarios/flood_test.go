package scenarios

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"twpc/test/site"
)

// The scenarios about the gate run alone. Its renders have low priority, and other tests would starve them.

const (
	slowPage = `slow text %PROBE{"hold"}%`
	uncached = "\n   * Set PUBLIC_CACHE_EXPIRE = -1"
)

func TestReadersOfAnUncacheablePageDoNotGoOneAtATime(t *testing.T) {
	w := start(t, setup{install: []string{"--max-renders=4"}, topics: topics{page: slowPage + uncached}})
	w.get(page).live("preference")
	w.hold()
	readers := &crowd{w: w}
	for i := range 20 {
		readers.send(w.manyAddresses(i), w.View(page))
	}
	w.awaitHeld(4)
	w.await("all have arrived", func() bool { return w.requests() >= 20 })
	if held := len(w.held()); held != 4 {
		t.Errorf("%d renders at once", held)
	}
	w.release()
	for _, r := range readers.wait() {
		r.code(200).has("slow text")
	}
}

func TestTheGateBoundsACrawlerAndLetsOthersBy(t *testing.T) {
	w := start(t, setup{install: []string{"--max-renders=2", "--max-waiting=24", "--warm=off"}, topics: topics{"Lab/Slow": slowPage, "Lab/Nice": `%PROBE{"nice"}%`}})
	user := w.Visitor("127.0.0.4")
	w.must(user.SignIn(site.User))
	w.warm(page)
	w.get("Lab/Nice?x=1").has("nice=5")
	w.hold()
	const crawl, admitted = 200, 2 + 24
	crawler := w.send(crawl, func(i int) string { return fmt.Sprintf("Lab/Slow?table=1;sortcol=%d", i) })
	w.awaitHeld(2)
	w.await("the rest are refused", func() bool { return crawler.answered() >= crawl-admitted })

	w.get(page).hit()
	w.as(user, "Lab/Nice?x=1").code(200).lacks("nice=5")
	for _, claim := range []string{"Cookie: twpc_user=MADEUP; twpc_live=MADEUP", "Authorization: Basic eDp5"} {
		w.await("a made-up claim is refused", func() bool { return w.get(page+"?x=1", claim).Code == 503 })
	}
	before := crawler.answered()
	plain := w.sendAs(w.Visitor("127.0.0.5"), 1, same("Lab/Part"))
	w.await("a plain page takes one of the crawler's places", func() bool { return crawler.answered() > before })
	if held := len(w.held()); held != 2 {
		t.Errorf("%d renders at once", held)
	}
	// A crash frees one slot, and the plain page gets it ahead of all who came before.
	w.must(syscall.Kill(w.held()[0], syscall.SIGKILL))
	plain.wait()[0].stored()
	w.release()
	refused := 0
	for _, r := range crawler.wait() {
		if r.Code == 503 {
			refused++
			r.header("Retry-After", "30").is("detail=busy")
		}
	}
	if refused < crawl-admitted {
		t.Errorf("only %d were refused", refused)
	}
}

func TestWaitersOnAHungPageLeaveWorkersForHits(t *testing.T) {
	slowVariant(t)
	sampleOnly(t)
	t.Parallel()
	w := start(t, setup{install: []string{"--max-renders=1", smallRoom}, topics: topics{"Lab/Slow": slowPage}})
	w.warm(page)
	w.hold()
	const readers, kept = 40, 1 + waitingRoom
	waiting := w.send(readers, same("Lab/Slow"))
	w.await("most are turned away", func() bool { return waiting.answered() >= readers-kept })
	w.get(page).hit()
	w.release()
	served := 0
	for _, r := range waiting.wait() {
		if r.Code == 200 {
			served++
		}
	}
	if w.wantRenders("Lab/Slow", 1); served != kept {
		t.Errorf("%d were served", served)
	}
}

func TestLastGoodCopy(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	const faulty = ` %PROBE{"fault"}% %PROBE{"hold"}%`
	w := start(t, setup{install: []string{"--render-timeout=15", "-t0"}, topics: topics{page: "first text" + faulty, "Lab/Other": "other text" + faulty}})
	w.warm(page, "Lab/Other")
	w.save(page, "second text"+faulty)
	w.save("Lab/Other", "another text"+faulty)
	w.fault("crash")
	for _, asked := range []string{"fwd=stale", "hit"} {
		w.get(page, "Accept-Encoding: zstd, gzip").code(200).is(asked+"; ttl=-1; detail=stale-wiki-failing").has("first text").header("Cache-Control", "private, no-cache")
	}
	w.fault("child")
	w.get("Lab/Other").is("fwd=stale; ttl=-1; detail=stale-wiki-timeout").has("other text")
	child := w.awaitHeld(1)[0]
	w.await("the render's child is ended too", func() bool {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", child))
		return err != nil || strings.Contains(string(status), "zombie")
	})

	w.fault("crash")
	w.save("Lab/Other", "another text"+faulty+protection)
	w.get("Lab/Other").lacks("other text")
	w.get(page).code(502).lacks("first text")

	// A passing error does not make the page uncacheable for good.
	w.fault("")
	w.await("the page is cached again", func() bool { time.Sleep(200 * time.Millisecond); return w.get(page).has("second text").Cache == "hit" })
}

func TestLastGoodCopyWhenNoSlotIsFree(t *testing.T) {
	w := start(t, setup{install: []string{"--max-renders=1", smallRoom, "--warm=off", "-t0"}, topics: topics{"Lab/Slow": slowPage + uncached}})
	w.warm(page)
	w.get("Lab/Slow")
	w.save(page, "second text")
	// Under -t0 an author is a changer for no time at all.
	author := w.Visitor("127.0.0.3")
	w.must(author.Save(page, "third text"))
	w.hold()
	const admitted = 1 + waitingRoom
	queue := w.send(admitted+1, same("Lab/Slow"))
	w.awaitHeld(1)
	w.await("the queue is full", func() bool { return queue.answered() > 0 })
	w.await("a stale copy is served", func() bool { return w.get(page).Cache == "hit; ttl=-1; detail=stale-busy" })
	w.get("Lab/Other").code(503)

	refused := queue.answered()
	own := w.sendAs(author, 1, same(page))
	w.await("the author has a place", func() bool { return queue.answered() > refused })
	w.freeSlot()
	own.wait()[0].has("third text")
	w.server.Kill()
}

func TestMissingTopicsTakeBoundedDisk(t *testing.T) {
	t.Parallel()
	w := start(t, setup{})
	own, _ := w.CGI("vief", "/Lab/NoSuchTopic").Output()
	code := map[bool]int{true: 404, false: 200}[strings.Contains(string(own), "Status: 404")]
	w.get("Lab/NoSuchTopic").code(code)
	w.get("Lab/NoSuchTopic").code(code).is("hit")
	w.wantRenders("Lab/NoSuchTopic", 2) // one was the wiki's own, above
	w.save("Lab/NoSuchTopic", "now it does")
	w.get("Lab/NoSuchTopic").code(200).has("now it does")
	if realWiki != "" || !everything {
		return
	}
	w.run("pccl")
	before := len(files(w.cache()))
	for batch := range 40 {
		w.send(20, func(i int) string { return fmt.Sprintf("Lab/Missing%d", 20*batch+i) }).wait()
	}
	const slots, locks = 256, 256 + 40
	if made := len(files(w.cache())) - before; made > 2*slots+locks {
		t.Errorf("800 missing topics left %d files", made)
	}
}

func TestMaxSizeHoldsAndTheLeastRecentlyReadGoFirst(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	all := topics{}
	for i := range 40 {
		all[fmt.Sprint("Lab/Big", i)] = strings.Repeat(fmt.Sprintln("line of page", i), 4000)
	}
	w := start(t, setup{install: []string{"--max-size=1M"}, topics: all})
	for i := range 40 {
		w.get(fmt.Sprint("Lab/Big", i)).code(200)
		w.get(page).code(200)
		if used := w.store().Pages.Measure().Total; used > 1<<20+200<<10 { // files being written count for a moment
			t.Fatalf("after %d pages the cache takes %d bytes", i, used)
		}
		if i%5 == 4 {
			w.publish()
		}
	}
	w.wantRenders(page, 1)
	if w.store().Pages.Has("Lab/Big0") {
		t.Error("the page read longest ago is still there")
	}
}
