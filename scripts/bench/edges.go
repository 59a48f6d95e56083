package main

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"twpc/test/site"
)

func (b *bench) edges() {
	addresses := []string{site.FreeAddress(), site.FreeAddress()}
	f := b.fixture("-q", "--trusted-proxy=127.0.0.1", "--purge=http://"+addresses[0]+"/", "--purge=http://"+addresses[1]+"/")
	origin := must(f.Apache(site.Serving{Tuned: true}))
	for _, address := range addresses {
		must(f.Varnish(address, must(f.Rules("varnish"))))
	}
	settle := func() {
		for s := must(f.Store()); len(s.Outbox.Backlog(s.Edges[0]))+len(s.Outbox.Backlog(s.Edges[1])) > 0; {
			time.Sleep(100 * time.Millisecond)
		}
	}
	settle()

	const requests, connections = 100000, 20
	client := http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: connections, DisableCompression: true}}
	check(errors.Join(together(connections, func(i int) error {
		request := must(http.NewRequest(http.MethodGet, "http://"+addresses[i%2]+f.View(page), nil))
		request.Host, request.Header["Accept-Encoding"] = f.Host, []string{"gzip"}
		for range requests / connections {
			response, err := client.Do(request)
			if err != nil {
				return err
			}
			_, err = io.Copy(io.Discard, response.Body)
			if err = errors.Join(err, response.Body.Close()); err != nil || response.StatusCode != http.StatusOK {
				return errors.Join(err, errors.New(response.Status))
			}
		}
		return nil
	})...))
	reached := strings.Count(string(must(os.ReadFile(filepath.Join(origin.Dir, "access.log")))), f.View(page))
	row("100,000 requests over two edges reach the origin", "once an edge", reached == 2, "%d times", reached)

	minimal := must(f.Varnish(site.FreeAddress(), minimalVCL(f.Host))).Address
	r := inTurn(5, f.rate(addresses[0], f.View(page), 3), f.rate(minimal, f.View(page), 3))
	row("hits through the generated VCL, against a minimal one", "at least 0.9x", r[0]/r[1] >= 0.9, "%.2fx (%.0f/s, %.0f/s)", r[0]/r[1], r[0], r[1])

	var longest float64
	for round := range 5 {
		shows := func(address, text string) bool {
			f.guest.To = address
			return strings.Contains(get(f.guest, f.View(small)).Body, text)
		}
		text := fmt.Sprint("edition ", round)
		check(f.Write("save", "Lab", "Small", text))
		shows(addresses[0], "")
		shows(addresses[1], "")
		published := time.Now()
		f.pcad("publish")
		// Timed to the last request that got the old page, from before publication began.
		for _, address := range addresses {
			for asked := time.Now(); !shows(address, text); asked = time.Now() {
				longest = max(longest, asked.Sub(published).Seconds())
			}
		}
		settle()
	}
	row("the longest that an edge served the old page, in 5 publications", "at most 1 s", longest <= 1, "%.2f s", longest)
}
