package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/proto"

	"twpc/test/site"
)

// recorded is one request that Chromium made, with its reply's status and type.
type recorded struct {
	uri         string
	header      http.Header
	code        int
	contentType string
}

// recording is all that Chromium asked a site for to show one page. The page itself comes first.
type recording []recorded

// record has a new visitor open the pages in turn. It listens as a proxy, and so sees exactly what the browser's cache lets out.
func (f fixture) record(chromium *rod.Browser, pages ...string) (all []recording) {
	var mutex sync.Mutex
	var seen recording
	var active int
	var lastActive time.Time
	count := func(change int) {
		mutex.Lock()
		defer mutex.Unlock()
		active, lastActive = active+change, time.Now()
	}
	forward := httputil.ReverseProxy{
		// The proxy would drop the parameters that semicolons split, as TWiki's are.
		Rewrite:   func(r *httputil.ProxyRequest) { r.Out.URL.RawQuery = r.In.URL.RawQuery },
		Transport: &http.Transport{DisableKeepAlives: true},
		ModifyResponse: func(r *http.Response) error {
			// From this header Chromium would guess a lifetime, and the result would depend on how old the wiki's files are.
			r.Header.Del("Last-Modified")
			r.Request.Header.Del("Cookie")
			mutex.Lock()
			defer mutex.Unlock()
			seen = append(seen, recorded{r.Request.URL.RequestURI(), r.Request.Header, r.StatusCode, r.Header.Get("Content-Type")})
			return nil
		},
	}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Host != f.Host || r.Method != http.MethodGet {
			http.Error(w, "only GETs of the wiki are recorded", http.StatusForbidden)
			return
		}
		count(1)
		defer count(-1)
		forward.ServeHTTP(w, r)
	}))
	defer proxy.Close()

	visitor := *chromium
	visitor.BrowserContextID = must(proto.TargetCreateBrowserContext{ProxyServer: proxy.URL, ProxyBypassList: "<-loopback>"}.Call(chromium)).BrowserContextID
	defer func() { _ = visitor.Close() }()
	tab := must(visitor.Page(proto.TargetCreateTarget{})).Timeout(2 * time.Minute)
	for _, name := range pages {
		check(tab.Navigate("http://" + f.Host + f.View(name)))
		check(tab.WaitLoad())
		// Scripts and the icon may still ask for more.
		const quiet = 500 * time.Millisecond
		for count(0); ; time.Sleep(quiet / 10) {
			mutex.Lock()
			if active == 0 && time.Since(lastActive) > quiet {
				break
			}
			mutex.Unlock()
		}
		visit := seen
		seen = nil
		mutex.Unlock()
		if len(visit) == 0 || visit[0].uri != f.View(name) || visit[0].code != http.StatusOK {
			panic(fmt.Sprintf("Chromium did not get %s: %v", name, visit))
		}
		all = append(all, visit)
	}
	return all
}

func (r recording) has(uri string) bool {
	return slices.ContainsFunc(r, func(other recorded) bool { return other.uri == uri })
}

// text returns the request as it is sent.
func (r recorded) text(host string) []byte {
	text := bytes.NewBufferString("GET " + r.uri + " HTTP/1.1\r\nHost: " + host + "\r\n")
	check(r.header.Write(text))
	return append(text.Bytes(), "\r\n"...)
}

// replay is a recording and the server to play it to.
type replay struct {
	recording
	address, host string
}

// once makes every request, on one connection if the server lets it, and returns how many bytes came back.
func (p replay) once() (int, error) {
	var received bytes.Buffer
	for left := p.recording; len(left) > 0; {
		connection, err := net.Dial("tcp", p.address)
		if err != nil {
			return 0, err
		}
		defer connection.Close()
		_ = connection.SetDeadline(time.Now().Add(3 * time.Minute))
		for replies, open := bufio.NewReader(io.TeeReader(connection, &received)), true; open && len(left) > 0; left = left[1:] {
			if _, err := connection.Write(left[0].text(p.host)); err != nil {
				return 0, err
			}
			response, err := http.ReadResponse(replies, nil)
			if err != nil {
				return 0, err
			}
			// Closing reads the rest of the body.
			if err := response.Body.Close(); err != nil {
				return 0, err
			}
			if response.StatusCode != left[0].code {
				return 0, fmt.Errorf("%s gave %d, and Chromium got %d", left[0].uri, response.StatusCode, left[0].code)
			}
			open = !response.Close
		}
	}
	return received.Len(), nil
}

// replayScript has wrk send a file's requests round and round.
const replayScript = `local requests, last = {}, 0
function init(args)
  for text in io.open(args[1]):read("*a"):gmatch(".-\r\n\r\n") do requests[#requests + 1] = text end
end
function request()
  last = last % #requests + 1
  return requests[last]
end
function done(summary)
  io.stderr:write(summary.requests, " ", summary.errors.status, " ", summary.duration)
end
`

// rate returns a measure of whole visits a second, over 20 connections. Its files go in dir.
func (p replay) rate(dir string) func() float64 {
	must(p.once())
	var requests []byte
	missing := 0
	for _, r := range p.recording {
		if requests = append(requests, r.text(p.host)...); r.code >= http.StatusBadRequest {
			missing++
		}
	}
	dir = must(os.MkdirTemp(dir, "replay"))
	script, list := filepath.Join(dir, "replay.lua"), filepath.Join(dir, "requests")
	check(os.WriteFile(script, []byte(replayScript), 0o644))
	check(os.WriteFile(list, requests, 0o644))
	return func() float64 {
		const connections = 20
		var summary bytes.Buffer
		wrk := exec.Command(must(site.Find("wrk")), "-t1", fmt.Sprint("-c", connections), "-d1s", "--timeout", "60s", "-s", script, "http://"+p.address, "--", list)
		wrk.Stderr = &summary
		check(wrk.Run())
		var replies, failures, microseconds float64
		must(fmt.Fscan(&summary, &replies, &failures, &microseconds))
		visits := replies / float64(len(p.recording))
		// Visits that were under way at the end may have had their missing files already.
		if failures > (visits+connections)*float64(missing) {
			panic(fmt.Sprintf("%.0f of %.0f requests to %s failed", failures, replies, p.address))
		}
		return visits * 1e6 / microseconds
	}
}

// slowRate counts to the last reply, since a fixed time would lose the renders still running.
func (p replay) slowRate() float64 {
	const visitors, atOnce = 12, 4
	return visitors * 1000 / timed(func() {
		for _, err := range inPool(atOnce, visitors, func(int) error { _, err := p.once(); return err }) {
			check(err)
		}
	})
}
