package builder

import (
	"errors"
	"net/url"
	"strconv"
	"strings"

	"twpc/cache/entry"
	"twpc/cgi/render"
)

// A page with dirty areas is stored as two parts: a line that holds the areas'
// markup and the word that marks their places, and then the wiki's reply.

func encodeDynamic(r rendering) string {
	areas := url.Values{"area": r.report["area"], "marker": r.report["marker"]}
	status := "Status: " + strconv.Itoa(r.Status) + "\r\nContent-Type: " + r.Get("Content-Type") + "\r\n"
	return areas.Encode() + "\n" + status + ownHeaders(r.Reply) + "\r\n" + r.Body
}

// renderAreas renders the stored page's dirty areas, as a guest, in one call to
// the wiki. The markup comes from the stored page, never from the request.
func (r renderer) renderAreas(t *target, stored *entry.Entry) (*entry.Entry, render.Reason, error) {
	line, reply, _ := strings.Cut(stored.Body, "\n")
	areas, err := url.ParseQuery(line)
	page, errPage := render.Parse(reply)
	if err != nil || errPage != nil {
		return nil, render.Failing, nil
	}
	job := r.job(t.environment(r.store, "areas"))
	job.Stdin = strings.NewReader(strings.Join(areas["area"], "\n"))
	output, err := job.Run()
	if errors.Is(err, render.ErrInterrupted) {
		return nil, "", err
	}
	result := judge(t, output, err)
	if result.refusal != "" {
		return nil, result.refusal, nil
	}
	parts := strings.Split(strings.TrimSpace(result.Body), "\n")
	if len(parts) != len(areas["area"]) {
		return nil, render.Failing, nil
	}
	var replacements []string
	for i, part := range parts {
		html, err := url.QueryUnescape(strings.TrimPrefix(part, "="))
		if err != nil {
			return nil, render.Failing, nil
		}
		replacements = append(replacements, areas.Get("marker")+strconv.Itoa(i)+"x", html)
	}
	page.Body = strings.NewReplacer(replacements...).Replace(page.Body)
	filled := plainEntry(r.store.Config, t, page, r.store.Now(), 0)
	// It differs on every request, so it has no validators and no tags.
	filled.Shared = "Vary: " + filled.Header("Vary: ") + "\r\n"
	return filled, "", nil
}
