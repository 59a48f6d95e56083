package builder

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"twpc/cache/wiki"
	"twpc/cgi/render"
	"twpc/cgi/reply"
)

// The plugin's private headers. The first says only that it is there.
const (
	pluginHeader = "X-Twpc-Plugin"
	reportHeader = "X-Twpc-Page"
)

// rendering is the outcome of an anonymous render.
type rendering struct {
	*render.Reply
	report url.Values
	// refusal is empty if the reply may be shared.
	refusal render.Reason
	// cause is as in render.Reason.Marker.
	cause string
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
	switch r.refusal {
	case render.FormToken:
		r.cause = r.report.Get("form")
	case render.OwnHeaders:
		r.cause = fmt.Sprintf("It sends %q; change the plugin or the setting that adds this.", r.headerAgainstSharing())
	}
	if r.report.Has("stamp") {
		r.Headers = append(r.Headers, render.Header{Name: reply.ReadsHeader, Value: "t"})
	}
	return r
}

func (r rendering) refuse(t *target) render.Reason {
	missing := r.report.Get("exists") == "0"
	switch {
	case r.Crashed() && !r.report.Has("type"), r.Status >= 500, r.Truncated():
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
	case r.headerAgainstSharing() != "":
		return render.OwnHeaders
	case len(r.report["area"]) > 0 && t.query != "":
		return render.DirtyParams
	case r.report.Has("session"):
		return render.Session
	case r.report.Has("form"):
		return render.FormToken
	}
	return ""
}

// headerAgainstSharing returns the first such line, or "".
func (r rendering) headerAgainstSharing() string {
	for _, h := range r.Headers {
		items, forbids := wiki.SplitList(strings.ToLower(h.Value)), false
		switch strings.ToLower(h.Name) {
		case "content-encoding":
			forbids = true
		case "cache-control":
			forbids = slices.Contains(items, "private") || slices.Contains(items, "no-store")
		case "vary":
			forbids = slices.ContainsFunc(items, func(field string) bool {
				return field != "accept-encoding" && field != "accept-language" && field != "cookie"
			})
		}
		if forbids {
			return h.Name + ": " + h.Value
		}
	}
	return ""
}

// dependencies always include the topic itself, so that a refusal ends when it is edited.
func (r rendering) dependencies(t *target) []string {
	return append(strings.FieldsFunc(r.report.Get("read"), func(c rune) bool { return c == '\n' }), wiki.Topic+t.Page)
}
