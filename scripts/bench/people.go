package main

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"twpc/test/site"
)

const (
	peopleAtOnce = 4
	// idlePeople visit before any crawl. The first only warms the workers.
	idlePeople = 4
	// patience ends a request that has missed its target anyway.
	patience = 15 * time.Second
)

// act is something that a person does. No two people ask for the same URL, so none is helped by another's render.
type act struct {
	what string
	do   func(f fixture, b browser, person int) error
}

var acts = [...]act{
	{"opens a cold page", func(f fixture, b browser, person int) error {
		_, err := b.open(f.View(ownPage(person)), "A rare page")
		return err
	}},
	{"searches", func(f fixture, b browser, person int) error {
		_, err := b.open(fmt.Sprint(f.View("Main/WebSearch"), "?search=account+for+tests&scope=text&web=Main&limit=", 100+person), site.Admin)
		return err
	}},
	{"opens a diff", func(_ fixture, b browser, person int) error {
		_, err := b.open("/bin/rdiff/"+ownPage(person), "A rare page")
		return err
	}},
	{"signs in", func(_ fixture, b browser, _ int) error { return b.signIn(small, "A small page") }},
}

func ownPage(person int) string { return fmt.Sprint("Rare/Page", person) }

// attempt is how one act went for one person.
type attempt struct {
	ms  float64
	err error
}

// people makes new visitors, each with an address of their own and no cookies.
type people struct {
	fixture
	count int
	// goals are the milliseconds within which each act should be done.
	goals [len(acts)]float64
}

// setGoals times each act on the idle wiki.
func (p *people) setGoals() {
	for i, attempts := range p.visit(idlePeople, 1, time.Hour) {
		var ms []float64
		for _, a := range attempts {
			check(a.err)
			ms = append(ms, a.ms)
		}
		idle := quantile(ms[1:], 0.5)
		p.goals[i] = max(5000, 8*idle)
		note("idle: a person "+acts[i].what, "%.2f s", idle/1000)
	}
}

// visit returns the attempts at each act. None begins after the limit.
func (p *people) visit(count, atOnce int, limit time.Duration) (attempts [len(acts)][]attempt) {
	first, end := p.count, time.Now().Add(limit)
	p.count += count
	var mutex sync.Mutex
	inPool(atOnce, count, func(n int) error {
		person := first + n
		visitor := p.Visitor(address(2, person))
		for step := 0; step < len(acts) && time.Now().Before(end); step++ {
			// Each act but the last is sometimes the first, and so is tried without a pass. Signing in ends being a guest.
			i := step
			if last := len(acts) - 1; step < last {
				i = (step + person) % last
			}
			b := browser{visitor, time.Now().Add(max(patience, time.Duration(2*p.goals[i])*time.Millisecond))}
			var a attempt
			a.ms = timed(func() { a.err = acts[i].do(p.fixture, b, person) })
			mutex.Lock()
			attempts[i] = append(attempts[i], a)
			mutex.Unlock()
		}
		return nil
	})
	return attempts
}

// summarise says how an act went. The target is not met if fewer people than were wanted had time to try.
func summarise(attempts []attempt, goal float64, wanted int) (result string, met bool) {
	if len(attempts) == 0 {
		return "nobody got this far", false
	}
	var ms []float64
	var quick, refused, unanswered int
	for _, a := range attempts {
		ms = append(ms, a.ms)
		switch {
		case errors.Is(a.err, errRefused):
			refused++
		case a.err != nil:
			if unanswered++; !os.IsTimeout(a.err) {
				fmt.Fprintln(os.Stderr, "bench: a person failed:", a.err)
			}
		case a.ms <= goal:
			quick++
		}
	}
	result = fmt.Sprintf("%d of %d within %.1f s; the median is %.1f s; %d ended on a 503, %d gave up", quick, len(ms), goal/1000, quantile(ms, 0.5)/1000, refused, unanswered)
	if len(ms) < wanted {
		result += fmt.Sprintf("; no time for %d more", wanted-len(ms))
	}
	return result, quick*20 >= wanted*19 && refused == 0
}
