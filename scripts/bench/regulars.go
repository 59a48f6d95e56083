package main

import (
	"fmt"
	"math/rand/v2"
	"time"

	"twpc/test/site"
)

const editorAddress = "127.0.0.3"

func (f fixture) editor() *site.Visitor {
	editor := f.Visitor(editorAddress)
	editor.Timeout = patience
	check(editor.SignIn(site.User))
	return editor
}

// regulars times a reader of a cached page and an editor, in turn so that neither slows the other.
// Ten of the hits lie above their 99th percentile, unless the limit cuts them short.
func (f fixture) regulars(editor *site.Visitor, limit time.Duration) (hits, edits []float64) {
	const rounds, hitsInRound, pause = 5, 200, 3 * time.Millisecond
	reader := f.Visitor("127.0.0.2")
	reader.Jar, reader.Timeout = nil, patience
	end := time.Now().Add(limit)
	for round := 0; round < rounds && time.Now().Before(end); round++ {
		edits = append(edits, timedOrGivenUp(func() bool { return editor.Save("Lab/Edited", fmt.Sprint("edit ", rand.Int()), forPage...) == nil }))
		time.Sleep(200 * time.Millisecond) // for the work that follows a save
		for i := 0; i < hitsInRound && (len(hits) == 0 || time.Now().Before(end)); i++ {
			hits = append(hits, timedOrGivenUp(func() bool {
				r, err := reader.Do("GET", f.View(small), "", forPage...)
				return err == nil && r.Code == 200
			}))
			time.Sleep(pause)
		}
	}
	return hits, edits
}

// timedOrGivenUp counts a failure as a whole wait, so that a quick refusal does not look good.
func timedOrGivenUp(work func() (ok bool)) float64 {
	var ok bool
	ms := timed(func() { ok = work() })
	if !ok {
		return max(ms, patience.Seconds()*1000)
	}
	return ms
}
