package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"twpc/test/site"
)

// fetch makes one request on a connection of its own, and does not decompress the reply.
func fetch(host, path string) error { return fetchAt(host, host, path) }

func fetchAt(address, host, path string) error {
	const limit = 5 * time.Minute
	connection, err := net.DialTimeout("tcp", address, limit)
	if err != nil {
		return err
	}
	defer connection.Close()
	_ = connection.SetDeadline(time.Now().Add(limit))
	if _, err := fmt.Fprintf(connection, "GET %s HTTP/1.1\r\nHost: %s\r\n%s\r\nConnection: close\r\n\r\n", path, host, gzipOK); err != nil {
		return err
	}
	response, err := http.ReadResponse(bufio.NewReader(connection), nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if _, err = io.Copy(io.Discard, response.Body); err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s gave %s", path, response.Status)
	}
	return err
}

// minimalVCL keeps everything, and checks nothing.
func minimalVCL(backend string) string {
	host, port, _ := net.SplitHostPort(backend)
	return fmt.Sprintf("vcl 4.1;\nbackend wiki { .host = %q; .port = %q; }\nsub vcl_backend_response { set beresp.ttl = 1h; return (deliver); }\n", host, port)
}

func (b *bench) throughput() {
	f := b.fixture("-q", "--direct")
	serve := func(start func(site.Serving) (*site.Server, error), rules string) string {
		return must(start(site.Serving{Address: site.FreeAddress(), Rules: rules, Unlogged: true, Tuned: true})).Address
	}
	cgi, apache, htaccess, nginx := serve(f.Apache, ""), serve(f.Apache, "apache"), serve(f.Apache, "htaccess"), serve(f.Nginx, "nginx")
	view := f.View(page)
	varnish := must(f.Varnish(site.FreeAddress(), minimalVCL(cgi))).Address
	for _, address := range []string{apache, htaccess, nginx, varnish} {
		f.guest.To = address
		if r := get(f.guest, view); address != varnish && r.Cache != directHit {
			panic("the rules are not in effect: " + r.Cache)
		}
	}
	const seconds = 3
	r := inTurn(5, f.rate(cgi, "/bin/baseline", seconds), f.rate(cgi, view, seconds), f.rate(cgi, "/static/page.gz", seconds),
		f.rate(apache, view, seconds), f.rate(htaccess, view, seconds), f.rate(nginx, view, seconds), f.rate(varnish, view, seconds))
	baseline, reader, static, direct, perDirectory, fromNginx, fromVarnish := r[0], r[1], r[2], r[3], r[4], r[5], r[6]
	uncached := f.uncachedRate(cgi)

	ratio := func(measure string, a, b, target float64) {
		row(measure, fmt.Sprintf("at least %gx", target), a/b >= target, "%.3gx (%.0f/s, %.0f/s)", a/b, a, b)
	}
	ratio("reader hits under Apache, against the baseline", reader, baseline, 1.25)
	ratio("direct hits under Apache, against the baseline", direct, baseline, 50)
	ratio("direct hits under Apache, against a static file", direct, static, 0.75)
	note("direct hits through `.htaccess`, against a static file", "%.2fx (%.0f/s)", perDirectory/static, perDirectory)
	ratio("direct hits under nginx, against Varnish", fromNginx, fromVarnish, 0.9)
	if b.chart != "" {
		check(os.WriteFile(b.chart, chart([]bar{
			{"the wiki, uncached", uncached, false}, {"C baseline, CGI", baseline, false}, {"twpc reader, CGI", reader, true},
			{"twpc direct, .htaccess", perDirectory, true}, {"twpc direct, Apache", direct, true}, {"static file, Apache", static, false},
			{"Varnish, in memory", fromVarnish, false}, {"twpc direct, nginx", fromNginx, true},
		}), 0o644))
	}
}

// uncachedRate counts to the last reply, since a fixed time would lose the renders still running.
func (f fixture) uncachedRate(address string) float64 {
	const renders = 20
	return renders * 1000 / timed(func() {
		check(errors.Join(together(renders, func(int) error { return fetch(address, "/bin/uncached/"+page) })...))
	})
}

// together starts count calls at once, and returns their errors.
func together(count int, call func(int) error) (errs []error) {
	var all sync.WaitGroup
	var mutex sync.Mutex
	for i := range count {
		all.Go(func() {
			if err := call(i); err != nil {
				mutex.Lock()
				defer mutex.Unlock()
				errs = append(errs, err)
			}
		})
	}
	all.Wait()
	return errs
}

// inPool is together, with only some of the calls running at a time.
func inPool(atOnce, count int, call func(int) error) []error {
	var next atomic.Int64
	return together(atOnce, func(int) (err error) {
		for i := int(next.Add(1)) - 1; i < count; i = int(next.Add(1)) - 1 {
			err = errors.Join(err, call(i))
		}
		return err
	})
}

func (b *bench) crowd() {
	const connections = 10000
	f := b.fixture("-q", "--direct")
	storm := func(rules, path string) (seconds float64, summary string, clean bool) {
		// Linux queues 4,096 connections for a port. On one port, the rest would measure TCP's back-off.
		ports := []string{f.Host, site.FreeAddress(), site.FreeAddress()}
		server := must(f.Apache(site.Serving{Rules: rules, Unlogged: true, Tuned: true, Extra: "Listen " + ports[1] + "\nListen " + ports[2]}))
		defer server.Stop()
		editor := f.Visitor("127.0.0.3")
		form := get(editor, "/bin/edit/Lab/Edited?nowysiwyg=1")
		f.pcad("clear")
		before, saved := f.Renders(page), make(chan bool, 1)
		var errs []error
		seconds = timed(func() {
			errs = together(connections, func(i int) error {
				if i == connections/2 {
					go func() {
						text := fmt.Sprint("saved at ", time.Now().UnixNano())
						_, err := editor.Submit(form, "text", url.Values{"text": {text}, "action_save": {"Save"}})
						saved <- err == nil && strings.Contains(f.Read("data/Lab/Edited.txt"), text)
					}()
				}
				return fetchAt(ports[i%len(ports)], f.Host, path)
			})
		}) / 1000
		if len(errs) > 0 {
			fmt.Fprintln(os.Stderr, "bench: the first error:", errs[0])
		}
		renders, ok := f.Renders(page)-before, <-saved
		return seconds, fmt.Sprintf("%.1f s, %d render, %d errors, save %s", seconds, renders, len(errs), map[bool]string{true: "made", false: "failed"}[ok]),
			renders == 1 && len(errs) == 0 && ok
	}
	baseline, summary, _ := storm("", "/bin/baseline")
	note("10,000 connections at once, to the baseline", "%s", strings.Replace(summary, " 0 render,", "", 1))
	_, summary, clean := storm("", f.View(page))
	row("10,000 connections on a cold page, through the reader", "1 render, no errors", clean, "%s", summary)
	direct, summary, clean := storm("apache", f.View(page))
	row("10,000 connections on a cold page, direct", "1 render, no errors", clean, "%s", summary)
	row("direct, against the baseline", "10x sooner", baseline/direct >= 10, "%.1fx sooner", baseline/direct)
}
