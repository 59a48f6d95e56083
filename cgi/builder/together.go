package builder

import (
	"encoding/json"
	"strings"
	"time"

	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cgi/gate"
	"twpc/cgi/internal/flight"
	"twpc/cgi/render"
)

// passing is a render that is not stored, but is shared by those who ask for it together.
type passing struct {
	// LastDrop is the cache's when the oldest part of the render was read. After another, it may show what was withdrawn.
	LastDrop string
	// Refusal is empty if there are entries.
	Refusal render.Reason
	entries map[string]*entry.Entry
	// Lengths are those of the encoded entries, which follow in the order of passingCodings.
	Lengths []int
}

var passingCodings = []string{layout.Identity, layout.Gzip}

// passingBuild gives the page no validators and no tags, since it is not there to be asked about later.
func passingBuild(t *target, page *entry.Entry, use pages.Use) *pages.Build {
	page.Shared = "Vary: " + page.Header("Vary: ") + "\r\n"
	return &pages.Build{Key: t.Key, Entries: quickEntries(page, quickLevel), Use: use}
}

func newPassing(b *pages.Build) passing {
	switch {
	case b == nil:
		return passing{Refusal: render.Failing}
	case reasonAgainst(b) != "":
		return passing{Refusal: reasonAgainst(b)}
	}
	return passing{LastDrop: b.Version().LastDrop, entries: b.Entries}
}

func (p passing) encode() []byte {
	var files []byte
	for _, ending := range passingCodings {
		if e := p.entries[ending]; e != nil {
			file := e.Encode()
			files, p.Lengths = append(files, file...), append(p.Lengths, len(file))
		}
	}
	line, _ := json.Marshal(p) // it has only strings and numbers
	return append(append(line, '\n'), files...)
}

func decodePassing(text string) (p passing, whole bool) {
	line, files, _ := strings.Cut(text, "\n")
	if json.Unmarshal([]byte(line), &p) != nil || p.Refusal == "" && len(p.Lengths) != len(passingCodings) {
		return p, false
	}
	p.entries = map[string]*entry.Entry{}
	for i, length := range p.Lengths[:min(len(p.Lengths), len(passingCodings))] {
		length = max(0, min(length, len(files)))
		e, ok := entry.Parse(files[:length])
		if !ok {
			return p, false
		}
		p.entries[passingCodings[i]], files = &e, files[length:]
	}
	return p, true
}

// together returns the result of work, or of the same work by another request. It reports which.
func (v *visit) together(path string, work func() passing) (p passing, collapsed bool) {
	// Nobody who is more than a guest waits behind one.
	for try := 0; try < maxWaits && !v.who.Known(); try++ {
		f, err := flight.Join(path)
		if err != nil {
			break
		}
		if f.Leads {
			p = work()
			if f.Land(p.encode(), p.Refusal != render.Busy) {
				v.store.Tasks.Start(layout.Builder, sweepFlag)
			}
			return p, false
		}
		v.held.keepFor(wait)
		if !v.outwait(f.Ended()) {
			return passing{Refusal: render.Busy}, true
		}
		p, whole := decodePassing(string(f.Result()))
		now, err := v.store.Pages.Version()
		if whole && (p.Refusal != "" || err == nil && now.LastDrop == p.LastDrop) {
			f.Leave()
			return p, true
		}
		f.End()
		f.Leave()
	}
	return work(), false
}

// outwait waits for someone else's render, if the visitor can be kept waiting.
func (v *visit) outwait(ended <-chan struct{}) bool {
	endsWithin := func(limit time.Duration) bool {
		select {
		case <-ended:
			return true
		case <-time.After(limit):
			return false
		}
	}
	return endsWithin(slowAfter) || v.waitInPlace(endsWithin)
}

// waitInPlace is for a render that has proved slow.
func (v *visit) waitInPlace(endsWithin func(time.Duration) bool) bool {
	place, err := v.held.gate.TakePlace(gate.Slow)
	defer place.Release()
	return err == nil && (endsWithin(time.Until(v.renderer.deadline)) || !v.hasLastGood() && endsWithin(gate.Patience+v.renderer.timeout()))
}

// sendPassing chooses the coding. A browser's validators are for some other reply.
func (v *visit) sendPassing(p passing, from source, reason render.Reason) outcome {
	v.request.IfNoneMatch, v.request.IfModifiedSince = "", ""
	f, _ := (&pages.Build{Entries: p.entries}).LookUp(v.codings()...)
	return outcome{next: deliver, source: from, reason: reason, Found: f}
}
