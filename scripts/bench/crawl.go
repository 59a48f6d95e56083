package main

import (
	"fmt"
	"html"
	"math/rand/v2"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"twpc/cgi/gate"
	"twpc/test/site"
)

const (
	crawlAddresses = 500
	crawlRate      = 50
	crawlSeconds   = 60
	// asBrowser is what today's crawlers say, as browsers do.
	asBrowser = "Accept: text/html,*/*;q=0.8"
)

var link = regexp.MustCompile(`href=["'](?:http://[^/"']+)?(/bin/[^"'#]*)`)

// crawl measures how people fare while a crawler follows a real wiki's links.
func (b *bench) crawl() {
	if b.wiki == "" {
		return
	}
	f := b.bare(b.wiki)
	// As shipped, Foswiki shows a guest no diff.
	check(f.Configure("$cfg{AuthScripts} = 'attach,edit,manage,rename,save,upload,viewauth,rdiffauth,compareauth';", "$cfg{FeatureAccess}{AllowHistory} = 'all';"))
	browser, stop, err := f.Browser()
	check(err)
	defer stop()
	for _, c := range []struct {
		gate    string
		cookies bool
	}{{"all", false}, {"all", true}, {"view", false}} {
		must(f.Install("-q", "--gate="+c.gate))
		server := must(f.Apache(site.Serving{Unlogged: true, Tuned: true}))
		links, editor := f.links(), f.Visitor("127.0.0.3")
		editor.Timeout = guestPatience
		check(editor.SignIn(site.User))
		if ms := f.newGuest(browser); slices.Max(ms[:]) >= guestPatience.Seconds()*1000 {
			panic(fmt.Sprintf("a guest's visit fails even without a crawler: %.0f ms", ms))
		}
		idleHits, idleEdits := f.hitsAndEdits(editor, func(done int) bool { return done < 6 })

		var most int
		var hits, edits []float64
		var visits [3][]float64
		sessions := f.sessions()
		refused := f.duringCrawl(links, c.cookies, func(goesOn func() bool) {
			hits, edits = f.hitsAndEdits(editor, func(int) bool { return goesOn() })
		}, func(goesOn func() bool) {
			for ; goesOn(); time.Sleep(500 * time.Millisecond) {
				most = max(most, f.guestRenders())
			}
		})
		sessions = f.sessions() - sessions
		// A browser takes much of this machine, so it has a crawl of its own, which lasts until it has made its visits.
		for started := time.Now(); len(visits[0]) < b.visits && (c.gate == "all" || time.Since(started) < crawlSeconds*time.Second/2); {
			f.duringCrawl(links, c.cookies, func(goesOn func() bool) {
				for goesOn() {
					if ms := f.newGuest(browser); goesOn() || len(visits[0]) == 0 {
						for i := range ms {
							visits[i] = append(visits[i], ms[i])
						}
					}
				}
			})
		}

		name := fmt.Sprintf("`--gate=%s`%s: ", c.gate, map[bool]string{true: ", cookies kept"}[c.cookies])
		note(name+"requests refused, and sessions left", "%d of %d; %d", refused, crawlRate*crawlSeconds, sessions)
		slots := gate.Open(must(f.Store()).Disk, 0).Slots()
		row(name+"most Perl processes at work for guests", fmt.Sprint("at most ", slots), most <= slots, "%d", most)
		atMost(name+"the 99th percentile of hits, against idle", quantile(hits, 0.99), quantile(idleHits, 0.99), 3)
		atMost(name+"an editor's edit and save, against idle", quantile(edits, 0.5), quantile(idleEdits, 0.5), 2)
		for i, what := range []string{"opens a diff", "searches", "signs in"} {
			quick := len(slices.DeleteFunc(slices.Clone(visits[i]), func(ms float64) bool { return ms > 5000 }))
			row(name+"a new guest in Chromium "+what, "within 5 s, 19 times in 20", quick*20 >= len(visits[i])*19,
				"%d of %d; the median is %.1f s", quick, len(visits[i]), quantile(visits[i], 0.5)/1000)
		}
		server.Kill()
	}
}

// duringCrawl runs the observers from when the crawl has got going until it ends.
func (f fixture) duringCrawl(links []string, keepCookies bool, observers ...func(goesOn func() bool)) (refused int) {
	var all sync.WaitGroup
	var ended atomic.Bool
	for _, observe := range observers {
		all.Go(func() {
			time.Sleep(2 * time.Second)
			observe(func() bool { return !ended.Load() })
		})
	}
	refused = f.followLinks(links, keepCookies)
	ended.Store(true)
	all.Wait()
	return refused
}

// links are those on the first pages that a crawler would meet.
func (f fixture) links() (all []string) {
	system := must(f.Store()).SystemWeb
	for queue, read := []string{f.View("Main/WebHome"), f.View(system + "/WebHome")}, 0; len(queue) > 0 && read < 40; queue, read = queue[1:], read+1 {
		for _, match := range link.FindAllStringSubmatch(must(f.guest.Do("GET", queue[0], "")).Body, -1) {
			path := strings.ReplaceAll(html.UnescapeString(match[1]), " ", "%20")
			if _, err := url.Parse(path); err != nil || slices.Contains(all, path) || strings.Contains(path, "/configure") || strings.Contains(path, "/pcad") {
				continue
			}
			if all = append(all, path); strings.HasPrefix(path, f.View("")) && !strings.Contains(path, "?") {
				queue = append(queue, path)
			}
		}
	}
	return all
}

// followLinks returns when the last request has been sent, with the number refused by then.
func (f fixture) followLinks(links []string, keepCookies bool) int {
	crawlers := make([]*site.Visitor, crawlAddresses)
	for i := range crawlers {
		crawlers[i] = f.Visitor(fmt.Sprintf("127.1.%d.%d", i/250, 1+i%250))
		if crawlers[i].Timeout = 30 * time.Second; !keepCookies {
			crawlers[i].Jar = nil
		}
	}
	var refused atomic.Int64
	for i, started := 0, time.Now(); i < crawlRate*crawlSeconds; i++ {
		time.Sleep(time.Until(started.Add(time.Duration(i) * time.Second / crawlRate)))
		go func() {
			if r, err := crawlers[i%crawlAddresses].Do("GET", links[rand.IntN(len(links))], "", gzipOK, asBrowser); err == nil && r.Code == 503 {
				refused.Add(1)
			}
		}()
	}
	return int(refused.Load())
}

// hitsAndEdits times one reader and one editor in turn, while keepOn holds.
func (f fixture) hitsAndEdits(editor *site.Visitor, keepOn func(done int) bool) (hits, edits []float64) {
	// Only the time limit makes these fail, and it counts as their time.
	reader := f.Visitor("127.0.0.2")
	reader.Timeout = guestPatience
	get(reader, f.View(small))
	for keepOn(len(edits)) {
		for i := 0; i < 100 && (i == 0 || keepOn(len(edits))); i++ {
			hits = append(hits, timed(func() { _, _ = reader.Do("GET", f.View(small), "") }))
			time.Sleep(20 * time.Millisecond)
		}
		edits = append(edits, timed(func() { _ = editor.Save("Lab/Edited", fmt.Sprint("edit ", rand.Int())) }))
	}
	return hits, edits
}

func (f fixture) sessions() int { return len(must(filepath.Glob(f.Path("working/tmp/cgisess_*")))) }

// guestRenders counts the processes that have the wiki loaded and are answering anyone but the editor.
func (f fixture) guestRenders() (count int) {
	const parent, group, niceness, resident, loadedPages = 1, 2, 16, 21, 3000
	for _, folder := range f.running("") {
		read := func(path string) string {
			text, _ := os.ReadFile(path)
			return string(text)
		}
		_, after, _ := strings.Cut(read(folder+"/stat"), ") ")
		status, line := strings.Fields(after), read(folder+"/cmdline")
		if len(status) <= resident {
			continue
		}
		pages, _ := strconv.Atoi(status[resident])
		output, _ := os.Readlink(folder + "/fd/1")
		// A fork that is about to become grep leads no group, and has its parent's command.
		if strings.HasPrefix(line, "twpc-warm") && strings.Contains(output, "/job-") && status[niceness] != "0" && status[group] == filepath.Base(folder) ||
			strings.Contains(line, "perl") && !strings.Contains(line, "Warm::run") && pages > loadedPages && read("/proc/"+status[parent]+"/cmdline") != line &&
				!strings.Contains(read(folder+"/environ"), "REMOTE_ADDR=127.0.0.3") {
			count++
		}
	}
	return count
}

// refusals compares whole processes, with the gate's queue held full from here.
func (b *bench) refusals() {
	f := b.fixture("-q")
	g := gate.Open(must(f.Store()).Disk, 0)
	for {
		place, err := g.TakePlace(gate.Other)
		if err != nil {
			break
		}
		defer place.Release()
	}
	check(f.Chown(f.Path("working"), f.Owner))
	cpu := func(want string, command func() *exec.Cmd) func() float64 {
		return func() float64 {
			c := command()
			if output := must(c.Output()); !strings.Contains(string(output), want) {
				panic(string(output))
			}
			return (c.ProcessState.UserTime() + c.ProcessState.SystemTime()).Seconds() * 1000
		}
	}
	ms := inTurn(300, cpu("Status: 200", func() *exec.Cmd { return f.CGI("view", "/"+page, "HTTP_ACCEPT_ENCODING=gzip") }),
		cpu("Status: 503", func() *exec.Cmd { return f.CGI("edit", "/"+page) }),
		cpu("Status: 503", func() *exec.Cmd { return f.CGI("view", "/"+page, "QUERY_STRING=rev=1") }))
	for i, what := range []string{"`edit`", "a view with parameters"} {
		row("the CPU time of a refusal of "+what+", against a reader hit", "at most 5x", ms[i+1]/ms[0] <= 5, "%.1fx (%.2f ms, %.2f ms)", ms[i+1]/ms[0], ms[i+1], ms[0])
	}
}
