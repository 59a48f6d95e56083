package main

import (
	_ "embed"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cache/pages"
	"twpc/test/site"
)

//go:embed baseline.c.txt
var baselineSource string

const (
	page   = "Lab/Big"
	small  = "Lab/Small"
	gzipOK = "Accept-Encoding: gzip"
	// usualWorkers is what Debian gives Apache.
	usualWorkers = 150
)

// bigText makes a page of about 400 KB that gzip takes to about 60 KB.
func bigText() string {
	random := rand.New(rand.NewPCG(1, 1))
	words := make([]string, 450)
	for i := range words {
		for range 3 + random.IntN(7) {
			words[i] += string(rune('a' + random.IntN(26)))
		}
	}
	var text strings.Builder
	for text.Len() < 398000 {
		text.WriteString(`<p class="entry"><span class="entry-text" lang="en">`)
		for range 8 {
			text.WriteString(words[random.IntN(1+random.IntN(len(words)))] + " ")
		}
		text.WriteString("</span></p>\n")
	}
	return text.String()
}

// fixture is a scratch wiki with the big page cached.
type fixture struct {
	*site.Site
	guest *site.Visitor
}

func (b *bench) bare(wiki string) fixture { return b.bareOf(b.programs, wiki) }

func (b *bench) bareOf(programs, wiki string) fixture {
	s, err := site.New(programs, site.Options{
		Wiki: wiki, Topics: map[string]string{page: bigText(), small: "A small page.", "Lab/Edited": "text"},
		Settings: []string{"$cfg{Sample}{BusySeconds} = 0.4;"},
	})
	b.cleanups = append(b.cleanups, s.Close)
	check(err)
	f := fixture{s, s.Visitor("127.0.0.2")}
	f.guest.Jar = nil
	// The wiki's own script, which the installer leaves alone because it does not see the library's name.
	check(errors.Join(s.Put("bin/uncached", strings.ReplaceAll(s.Read("bin/view"), "'setlib.cfg'", "'setlib' . '.cfg'")), os.Chmod(s.Path("bin/uncached"), 0o755)))
	return f
}

func (b *bench) fixture(options ...string) fixture {
	f := b.bare(b.wiki)
	must(f.Install(options...))
	f.warm()
	stored, _, _ := must(f.Store()).Pages.Read(pages.Key{Page: page}, ".gz")
	check(errors.Join(f.Put("static/page.gz", stored.Body), f.Put("static/reply", stored.Content+"\r\n"+stored.Body),
		os.WriteFile(filepath.Join(f.Dir, "baseline.c"), []byte(baselineSource), 0o644)))
	must(site.Run(exec.Command("cc", "-O2", "-DREPLY="+strconv.Quote(f.Path("static/reply")), "-o", f.Path("bin/baseline"), filepath.Join(f.Dir, "baseline.c"))))
	return f
}

// serve starts Apache. Any but the usual number of workers are prefork's, as on a small host.
func (f fixture) serve(workers int) *site.Server {
	serving := site.Serving{Unlogged: true, Tuned: true}
	if workers != usualWorkers {
		serving.Workers, serving.CGIModule = workers, "cgi"
	}
	return must(f.Apache(serving))
}

// warm builds the big page, and waits for its best compression.
func (f fixture) warm() {
	must(f.CGI("view", "/"+page).Output())
	f.awaitCompression()
}

func (f fixture) awaitCompression() {
	for deadline := time.Now().Add(time.Minute); !site.Exists(f.Path("working/public_cache/cache", page+".br")); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			panic("the page was not cached")
		}
	}
}

func (f fixture) pcad(query string) {
	if output := must(f.CGI("pcad", "", "QUERY_STRING="+query).Output()); !strings.HasPrefix(string(output), "Status: 200") {
		panic(string(output))
	}
}

func get(v *site.Visitor, path string) *site.Reply {
	r := must(v.Do("GET", path, "", gzipOK))
	if r.Code != 200 {
		panic(fmt.Sprintf("%s gave %d", path, r.Code))
	}
	return r
}

func timed(work func()) float64 {
	started := time.Now()
	work()
	return time.Since(started).Seconds() * 1000
}

// inTurn takes each measure once a round, in random order, so that drift touches all alike, and returns their medians.
func inTurn(rounds int, measures ...func() float64) []float64 {
	samples := make([][]float64, len(measures))
	for range rounds {
		for _, i := range rand.Perm(len(measures)) {
			samples[i] = append(samples[i], measures[i]())
		}
	}
	medians := make([]float64, len(measures))
	for i := range samples {
		medians[i] = quantile(samples[i], 0.5)
	}
	return medians
}

func quantile(samples []float64, q float64) float64 {
	return slices.Sorted(slices.Values(samples))[int(q*float64(len(samples)-1)+0.5)]
}

// rate returns a measure of requests a second, over 20 connections.
func (f fixture) rate(address, path string, seconds int) func() float64 {
	return func() float64 {
		output := must(site.Run(exec.Command(must(site.Find("wrk")), "-t1", "-c20", fmt.Sprintf("-d%ds", seconds), "--timeout", "60s",
			"-H", gzipOK, "-H", "Host: "+f.Host, "http://"+address+path)))
		if strings.Contains(output, "Non-2xx") {
			panic(output)
		}
		return must(strconv.ParseFloat(regexp.MustCompile(`Requests/sec:\s*(\S+)`).FindStringSubmatch(output)[1], 64))
	}
}
