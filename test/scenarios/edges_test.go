package scenarios

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"twpc/cache/edge/outbox"
	"twpc/test/site"
)

// edge is a Varnish with a web server of its own behind it. All share one wiki.
type edge struct {
	varnish, backend *site.Server
	guest            *site.Visitor
}

func (w *wiki) through(e edge, from string) *site.Visitor {
	v := w.Visitor(from)
	v.To = e.varnish.Address
	return v
}

func startEdges(t *testing.T, all topics) (*wiki, []edge) {
	addresses := []string{site.FreeAddress(), site.FreeAddress()}
	w := start(t, setup{topics: all, install: []string{
		"--trusted-proxy=127.0.0.1", "--purge=http://" + addresses[0] + "/", "--purge=http://" + addresses[1] + "/",
	}})
	vcl, err := w.Rules("varnish")
	w.must(err)
	second, err := w.Apache(site.Serving{Address: site.FreeAddress()})
	w.must(err)
	edges := []edge{{backend: w.server}, {backend: second}}
	for i := range edges {
		e := &edges[i]
		e.varnish, err = w.Varnish(addresses[i], strings.Replace(vcl, w.Host[10:], e.backend.Address[10:], 1))
		w.must(err)
		e.guest = w.through(*e, "127.0.0.2")
	}
	w.settle()
	return w, edges
}

// settle waits until every purge has been repeated, so that none disturbs a count.
func (w *wiki) settle() {
	w.await("the edges have no backlog", func() bool { return len(files(w.cache("outbox"))) == 0 })
}

const edgeHit = ".*, Varnish; hit"

func (w *wiki) awaitText(e edge, page, text string) {
	w.t.Helper()
	w.await("the edge shows "+text, func() bool { return strings.Contains(w.as(e.guest, page).Body, text) })
}

func TestEdges(t *testing.T) {
	t.Parallel()
	w, edges := startEdges(t, topics{page: "first text %WIKINAME% " + slowPage, "Lab/Never": uncached, "Lab/Timed": "%PCACHEEXPTIME{100}%", "Lab/Talk": "%COMMENT%"})
	w.get("Lab/Other").header("Cache-Control", "public, max-age=0, s-maxage=3600").header("Surrogate-Key", "twpc "+outbox.Tag("Lab/Other"))
	if control := w.get("Lab/Timed").Header.Get("Cache-Control"); !regexp.MustCompile(`s-maxage=(100|9\d)$`).MatchString(control) {
		t.Errorf("a page with a timer has %q", control)
	}

	w.hold()
	crowds := []*crowd{w.sendAs(edges[0].guest, 30, same(page)), w.sendAs(edges[1].guest, 30, same(page), gzipOK)}
	w.await("each edge has asked", func() bool { return len(w.held()) == 1 && w.requests() >= 2 })
	w.release()
	for _, c := range crowds {
		for _, r := range c.wait() {
			r.code(200).has("first text").header("Cache-Control", "max-age=0, must-revalidate").header("Surrogate-Key", "").header("Cache-Tag", "")
		}
	}
	w.wantRenders(page, 1)
	for _, e := range edges {
		w.as(e.guest, page+"?utm_source=x&fbclid=1", "Cookie: analytics=1").is(edgeHit)
		w.as(e.guest, "Lab/Other")
		w.as(e.guest, "Lab/Never")
		w.as(e.guest, "Lab/Never").live("preference")
		w.do(e.guest, "PURGE", "/", "", "Surrogate-Key: twpc").code(403)
	}

	editor, user := w.through(edges[0], "127.0.0.3"), w.through(edges[1], "127.0.0.4")
	w.must(errors.Join(editor.Save(page, "second text %WIKINAME%"), user.SignIn(site.User)))
	w.as(user, page).live("signed-in").has(site.User)
	for _, e := range edges {
		editor.To = e.varnish.Address
		w.as(editor, page).live("changer").has("second text")
		w.as(e.guest, page).is(edgeHit).has("first text").lacks(site.User)
	}
	w.publish()
	for _, e := range edges {
		w.awaitText(e, page, "second text")
		w.as(e.guest, "Lab/Other").is(edgeHit)
	}

	w.save("Lab/Other", "other text"+protection)
	for _, e := range edges {
		w.await("the page is withdrawn", func() bool { return !strings.Contains(w.as(e.guest, "Lab/Other").Body, "other text") })
	}
}

func TestAnEdgeThatWasAwayCatchesUp(t *testing.T) {
	t.Parallel()
	exhaustive(t)
	w, edges := startEdges(t, nil)
	for _, e := range edges {
		w.as(e.guest, page).has("first text")
	}
	// Varnish is frozen, not restarted, so that it comes back with the old page.
	w.must(edges[1].varnish.Signal(syscall.SIGSTOP))
	w.must(w.through(edges[0], "127.0.0.3").Save(page, "second text"))
	w.publish()
	w.awaitText(edges[0], page, "second text")
	w.await("the failure is noticed", func() bool { return strings.Contains(w.admin("stats").Body, "did not accept a purge") })
	w.await("--check shows the backlog", func() bool {
		output, _ := w.Install("--check")
		return strings.Contains(output, "backlog of 1 purges, and is not taking them")
	})
	w.must(edges[1].varnish.Signal(syscall.SIGCONT))
	w.awaitText(edges[1], page, "second text")

	edges[1].varnish.Stop()
	w.admin("clear").code(200)
	w.must(edges[1].varnish.Start())
	w.settle()
	if got := fmt.Sprint(w.stats().Edges); got != "[{0} {0}]" {
		t.Errorf("the backlogs are %s", got)
	}
}

func TestABackEndDiesMidRender(t *testing.T) {
	t.Parallel()
	exhaustive(t)
	w, edges := startEdges(t, topics{page: slowPage})
	w.hold()
	doomed := w.sendAs(edges[0].guest, 1, same(page))
	w.awaitHeld(1)
	builder := w.processes("pcbd")[0]
	other := w.sendAs(edges[1].guest, 1, same(page))
	w.await("the other host is waiting", func() bool { return w.requests() >= 2 })
	edges[0].backend.Kill()
	_ = syscall.Kill(builder, syscall.SIGKILL)
	w.awaitHeld(2)
	w.release()
	doomed.wait()[0].code(503)
	other.wait()[0].code(200).has("slow text", "</html>")
	w.must(edges[0].backend.Start())
	w.awaitText(edges[0], page, "slow text")
}

// The edge has the old page in hand, but has not stored it, when the purge passes.
func TestAPurgeThatPassesAFetch(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	front := site.FreeAddress()
	w := start(t, setup{install: []string{"-t0", "--trusted-proxy=127.0.0.1", "--purge=http://" + front + "/"}})
	fetched, purged := make(chan struct{}), make(chan struct{})
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: w.Host})
	delay := sync.OnceFunc(func() { close(fetched); <-purged })
	proxy.ModifyResponse = func(*http.Response) error { delay(); return nil }
	slow := httptest.NewServer(proxy)
	defer slow.Close()
	vcl, err := w.Rules("varnish")
	w.must(err)
	varnish, err := w.Varnish(front, strings.Replace(vcl, w.Host[10:], slow.URL[17:], 1))
	w.must(err)
	e := edge{varnish: varnish}
	e.guest = w.through(e, "127.0.0.2")
	w.settle()

	reader := w.sendAs(e.guest, 1, same(page))
	<-fetched
	bans := func() string {
		output, _ := exec.Command(w.need("varnishstat"), "-n", varnish.Dir+"/state", "-1", "-f", "MAIN.bans_added").Output()
		return strings.Fields(string(output) + " ? ?")[1]
	}
	before := bans()
	w.save(page, "second text")
	w.await("the purge has passed", func() bool { return bans() != before })
	close(purged)
	reader.wait()[0].has("first text")
	w.awaitText(e, page, "second text")
}
