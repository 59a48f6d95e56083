package builder

import (
	"errors"
	"net/url"
	"slices"
	"strings"

	"twpc/cache/wiki"
	"twpc/cgi/render"
)

// The plugin's private headers. The first says only that it is there.
const (
	pluginHeader = "X-Twpc-Plugin"
	reportHeader = "X-Twpc-Page"
)

// tokenFree are the scripts that check no form token. Stock TWiki posts to viewauth from every page.
var tokenFree = []string{"view", "viewauth", "viewfile", "search", "edit", "attach", "rdiff", "rdiffauth", "compare", "changes", "oops"}

// rendering is the outcome of an anonymous render.
type rendering struct {
	*render.Reply
	report url.Values
	// refusal is empty if the reply may be shared.
	refusal render.Reason
}

// judge asks for positive evidence that a guest saw the page that was asked for.
func judge(t *target, output []byte, err error) (r rendering) {
	if errors.Is(err, render.ErrTimeout) {
		return rendering{refusal: render.TimedOut}
	}
	if errors.Is(err, render.ErrTooLarge) {
		return rendering{refusal: render.TooLarge}
	}
	if err == nil {
		r.Reply, err = render.Parse(string(output))
	}
	if err != nil {
		return rendering{refusal: render.Failing}
	}
	r.report, err = url.ParseQuery(r.Get(reportHeader))
	if err != nil {
		return rendering{refusal: render.Failing}
	}
	r.refusal = r.refuse(t)
	return r
}

func (r rendering) refuse(t *target) render.Reason {
	missing := r.report.Get("exists") == "0"
	switch {
	case crashed(r.Reply) && !r.report.Has("type"), r.Status >= 500, r.Truncated():
		return render.Failing
	case r.Get(pluginHeader) == "":
		return render.NoPlugin
	case r.Status/100 == 3:
		return render.Redirect
	case r.report.Get("type") != "view", r.Status != 200 && (r.Status != 404 || !missing):
		return render.NotAView
	case r.report.Get("guest") != "1":
		return render.NotAGuest
	case r.report.Get("page") != t.Page, missing != t.Missing:
		return render.OtherTopic
	case r.Body == "" || r.Get("Content-Type") == "":
		return render.Failing
	case r.forbidsSharing():
		return render.OwnHeaders
	case len(r.report["area"]) > 0 && t.query != "":
		return render.DirtyParams
	}
	return r.needsOwnSession()
}

// crashed recognises the wikis' last-ditch error page, which has no status.
func crashed(reply *render.Reply) bool {
	return reply.Status >= 500 || reply.Status == 200 && strings.HasPrefix(reply.Get("Content-Type"), "text/plain") &&
		strings.Contains(reply.Body[:min(len(reply.Body), 200)], " detected an internal error")
}

// needsOwnSession finds what would work for one visitor only.
func (r rendering) needsOwnSession() render.Reason {
	if r.report.Has("session") {
		return render.Session
	}
	if slices.ContainsFunc(r.report["posts"], func(script string) bool { return !slices.Contains(tokenFree, script) }) {
		return render.FormToken
	}
	return ""
}

func (r rendering) forbidsSharing() bool {
	for _, h := range r.Headers {
		items := wiki.SplitList(strings.ToLower(h.Value))
		switch strings.ToLower(h.Name) {
		case "content-encoding":
			return true
		case "cache-control":
			if slices.Contains(items, "private") || slices.Contains(items, "no-store") {
				return true
			}
		case "vary":
			if slices.ContainsFunc(items, func(field string) bool {
				return field != "accept-encoding" && field != "accept-language" && field != "cookie"
			}) {
				return true
			}
		}
	}
	return false
}

// dependencies always include the topic itself, so that a refusal ends when it is edited.
func (r rendering) dependencies(t *target) []string {
	return append(strings.FieldsFunc(r.report.Get("read"), func(c rune) bool { return c == '\n' }), wiki.Topic+t.Page)
}
