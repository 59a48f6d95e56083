package builder

import (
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
		return v.renderer.fill(v.target, &o.Found)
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
func (r renderer) fill(t *target, from *pages.Found) passing {
	b, _ := r.produce(from, func() (*pages.Build, error) {
		page, result, err := r.renderAreas(t, &from.Entry)
		if err != nil {
			return nil, err
		}
		if page != nil {
			b := passingBuild(t, page, pages.LastGoodCopy)
			b.Dependencies = result.dependencies(t)
			return b, nil
		}
		b := r.refusal(t, result.refusal, result.cause, nil)
		// Areas that need a visitor's own session are not tried again. Any others are.
		if result.refusal != render.FormToken && result.refusal != render.Session {
			b.Use = pages.Unstored
		}
		return b, nil
	})
	return newPassing(b)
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
	result, err := r.run(t, job)
	if err != nil || result.refusal != "" {
		return nil, result, err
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
