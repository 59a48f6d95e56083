package builder

import (
	"errors"
	"net/url"
	"strconv"
	"strings"
	"time"

	"twpc/cache/entry"
	"twpc/cache/pages"
	"twpc/cgi/render"
	"twpc/cgi/reply"
)

// A page with dirty areas is stored as two parts: a line that holds the areas'
// markup and the word that marks their places, and then the wiki's reply.

func encodeDynamic(r rendering) string {
	areas := url.Values{"area": r.report["area"], "marker": r.report["marker"]}
	status := "Status: " + strconv.Itoa(r.Status) + "\r\nContent-Type: " + r.Get("Content-Type") + "\r\n"
	return areas.Encode() + "\n" + status + ownHeaders(r.Reply) + "\r\n" + r.Body
}

// staleAfter is how long a guest waits for a slot if the areas have been rendered before.
const staleAfter = time.Second

func (v *visit) fillAreas(o outcome) outcome {
	p, _ := v.together(v.store.Pages.LockPath(v.target.Key)+flightEnding+"-areas", func() passing {
		if !v.takeSlotWithin(staleAfter) && (v.hasLastGood() || !v.takeSlot()) {
			return passing{Refusal: render.Busy}
		}
		v.askedWiki = true
		p, err := v.renderer.fill(v.target, o.entry)
		if err != nil {
			p.Refusal = render.Failing
		}
		return p
	})
	switch p.Refusal {
	case "":
		return v.sendPassing(p, o.source, render.DirtyAreas)
	case render.Busy, render.TimedOut:
		return unanswered(p.Refusal)
	}
	return toWiki(p.Refusal)
}

// fill returns the stored page with its areas rendered, and keeps that as its last good copy.
func (r renderer) fill(t *target, stored *entry.Entry) (passing, error) {
	began, _ := r.store.Pages.Version() // without one, nothing is kept
	page, result, err := r.renderAreas(t, stored)
	if result.refusal == render.FormToken || result.refusal == render.Session {
		// The areas need a visitor's own session, so they are not tried again.
		_ = r.commit(began, r.refusal(t, result.refusal, result.cause, r.store.Pages.Dependencies(t.Page)))
	}
	if page == nil {
		return passing{Refusal: result.refusal}, err
	}
	p := newPassing(page, began.LastDrop)
	if err := r.store.Pages.KeepLastGood(began, &pages.Build{Key: t.Key, Entries: p.entries, Dependencies: result.dependencies(t)}); err != nil {
		r.store.Log.Trace("%s has no last good copy: %v", t.Page, err)
	}
	return p, nil
}

// renderAreas renders the stored page's dirty areas, as a guest, in one call to
// the wiki. The markup comes from the stored page, never from the request.
func (r renderer) renderAreas(t *target, stored *entry.Entry) (*entry.Entry, rendering, error) {
	line, output, _ := strings.Cut(stored.Body, "\n")
	areas, err := url.ParseQuery(line)
	page, errPage := render.Parse(output)
	if err != nil || errPage != nil {
		return nil, rendering{refusal: render.Failing}, nil
	}
	job := r.buildJob(t, areasMode)
	job.Stdin = strings.NewReader(strings.Join(areas["area"], "\n"))
	rendered, err := job.Run()
	if errors.Is(err, render.ErrInterrupted) {
		return nil, rendering{}, err
	}
	result := judge(t, rendered, err)
	if result.refusal != "" {
		return nil, result, nil
	}
	parts := strings.Split(strings.TrimSpace(result.Body), "\n")
	if len(parts) != len(areas["area"]) {
		return nil, rendering{refusal: render.Failing}, nil
	}
	var replacements []string
	for i, part := range parts {
		html, err := url.QueryUnescape(strings.TrimPrefix(part, "="))
		if err != nil {
			return nil, rendering{refusal: render.Failing}, nil
		}
		replacements = append(replacements, areas.Get("marker")+strconv.Itoa(i)+"x", html)
	}
	page.Body = strings.NewReplacer(replacements...).Replace(page.Body)
	if page.Get(reply.ReadsHeader) == "" && result.Get(reply.ReadsHeader) != "" {
		page.Headers = append(page.Headers, render.Header{Name: reply.ReadsHeader, Value: "t"})
	}
	return plainEntry(r.store.Config, t, page, r.store.Now(), 0), result, nil
}
