package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"
)

const (
	accept = "HTTP_ACCEPT=text/html,*/*;q=0.8"
	// filler fills the gate. It is allowed, so that no request that is measured takes its place.
	filler = "192.0.2.1"
)

// refusals compares the processor time of whole processes, while the gate is full.
func (b *bench) refusals() {
	f := b.fixture("-q", "--max-renders=1", "--max-waiting=1", "--allow="+filler)
	defer f.fillGate()()
	cpu := func(status, script, page, query string) func() float64 {
		return func() float64 {
			c := f.CGI(script, "/"+page, "QUERY_STRING="+query, "HTTP_ACCEPT_ENCODING=gzip", accept)
			if output := must(c.Output()); !strings.Contains(string(output), "Status: "+status) {
				panic(fmt.Sprintf("%s of %s did not give %s: %.300q", script, page, status, output))
			}
			return (c.ProcessState.UserTime() + c.ProcessState.SystemTime()).Seconds() * 1000
		}
	}
	ms := inTurn(200, cpu("200", "view", page, ""), cpu("503", "view", page, "rev=1"), cpu("503", "view", small, ""), cpu("503", "edit", page, ""))
	const measure, format = "the processor time of refusing %s, against a hit", "%.2fx (%.2f ms, %.2f ms)"
	for i, what := range []string{"a view with parameters", "a view of a cold page"} {
		row(fmt.Sprintf(measure, what), "at most 1.5x", ms[i+1] <= 1.5*ms[0], format, ms[i+1]/ms[0], ms[i+1], ms[0])
	}
	note(fmt.Sprintf(measure, "`edit`"), format, ms[3]/ms[0], ms[3], ms[0])
}

// fillGate sends requests that stop at the probe plugin's barrier, or wait behind it, until one is refused.
func (f fixture) fillGate() (release func()) {
	check(errors.Join(f.Put("working/probe/held", ""), f.Put("working/probe/hold", "")))
	var all sync.WaitGroup
	release = func() {
		_ = os.Remove(f.Path("working/probe/hold"))
		all.Wait()
	}
	const mostRequests = 40
	replies := make(chan []byte, mostRequests)
	for n := range mostRequests {
		all.Go(func() {
			output, _ := f.CGI("view", "/"+page, fmt.Sprint("QUERY_STRING=probe=hold;n=", n), accept, "REMOTE_ADDR="+filler).Output()
			replies <- output
		})
		select {
		case output := <-replies:
			if strings.Contains(string(output), "Status: 503") {
				// The first is still loading the wiki, which would slow the measures.
				for try := 0; try < 100 && f.Read("working/probe/held") == ""; try++ {
					time.Sleep(100 * time.Millisecond)
				}
				return release
			}
			release()
			panic(fmt.Sprintf("a request did not wait at the barrier: %.300q", output))
		case <-time.After(200 * time.Millisecond):
		}
	}
	release()
	panic("the gate does not fill")
}
