// Package builder answers every view that is not a plain hit. It renders a
// page once however many ask, stores it if the wiki vouches for it, and sends
// the rest to the wiki.
//
// A request is a row of steps, listed in this file. Each returns an outcome that names the next.
package builder

import (
	"os"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cgi/access"
	"twpc/cgi/gate"
	"twpc/cgi/render"
	"twpc/cgi/request"
)

type step int

const (
	done      step = iota
	decide         // who is asking, and may the cache answer?
	lookUp         // is the page stored, or is anyone building it?
	wait           // for someone else's render
	build          // render the page for nobody, and store it
	fillAreas      // render a stored page's dirty areas
	share          // render a URL with parameters once for all who ask together
	forward        // have the wiki answer this very request
	fallBack       // the wiki cannot answer: find a last good copy, or refuse
	deliver        // send an entry
)

// outcome is what a step has found. Cache-Status and the counters are made from the last one.
type outcome struct {
	next   step
	source source
	reason render.Reason
	// Found is what deliver sends, or what fillAreas fills.
	pages.Found
	// shareable says that an edge may keep the entry, since a purge will reach it.
	shareable bool
}

// serverPatience is when a visitor gets the last good copy instead of waiting on.
// Apache and nginx give up on a script after 60 seconds unless told otherwise.
const serverPatience = 50 * time.Second

// visit is one request.
type visit struct {
	store   *cache.Store
	request *request.Request
	who     access.Standing
	// script is the one asked for, without its suffix, and file the program that the wiki has for it.
	script, file string
	// queue is the one to wait in, and then the one that was waited in.
	queue gate.Queue
	// tries counts the times that the browser has come back after a refusal.
	tries    int64
	origin   request.Origin
	renderer renderer
	held     holdings
	// page is empty if the path could not be read, and target is nil unless the cache may answer.
	page   string
	target *target
	// asked is the page with all the request's parameters, if others could share a render of that.
	asked *target
	// stamped says that the target leaves out a time stamp.
	stamped bool
	// waits counts the renders of others that it has waited for.
	waits int
	// embedded is set for an error document or a part of another page.
	embedded bool
	// private keeps the reply from edges, and askedWiki says that a render was begun for it.
	private, askedWiki bool
	// headers holds lines for this visitor alone.
	headers string
}

// serve answers the request, unless it replaces the process with the wiki.
func serve(s *cache.Store, r *request.Request, script, file string, tries int64) {
	s.Tasks.CleanIfCronIsLate()
	v := &visit{store: s, request: r, who: access.Recognise(s.Config, s.Visitors, r), embedded: r.Embedded(s.ViewURL)}
	v.script, v.file, v.tries, v.queue, v.held = script, file, tries, gate.Plain, newHoldings(gate.Open(s.Disk, s.MaxRenders))
	defer v.held.keepFor(done)
	v.renderer = renderer{store: s, nice: niceBuild, stderr: os.Stderr, giveUp: v.hasLastGood,
		deadline: time.Now().Add(min(serverPatience, time.Duration(s.RenderSeconds)*time.Second*5/6))}
	if v.who.Known() {
		v.renderer.nice = 0
	}
	if v.embedded || s.ServerEdits {
		r.AcceptEncoding = ""
	}
	steps := [...]func(outcome) outcome{
		decide: v.decide, lookUp: v.lookUp, wait: v.wait, build: v.build,
		fillAreas: v.fillAreas, share: v.share, forward: v.forward, fallBack: v.fallBack, deliver: v.deliver,
	}
	for o := (outcome{next: decide}); o.next != done; o = steps[o.next](o) {
		v.held.keepFor(o.next)
	}
}

func (v *visit) isView() bool { return v.script == layout.View }

func toWiki(reason render.Reason) outcome { return outcome{next: forward, reason: reason} }

func toShare(reason render.Reason) outcome { return outcome{next: share, reason: reason} }

func unanswered(reason render.Reason) outcome { return outcome{next: fallBack, reason: reason} }
