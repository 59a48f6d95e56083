package builder

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"twpc/cache/wiki"
	"twpc/cgi/render"
	"twpc/cgi/reply"
)

// The plugin's private headers. The first names the wiki's folders, and the second says that the view of the topic began.
const (
	pluginHeader = "X-Twpc-Plugin"
	viewHeader   = "X-Twpc-View"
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
	case render.TurnedAway:
		r.cause = fmt.Sprintf("The reply had status %d: %.120q.", r.Status, cmp.Or(r.Get("Location"), strings.Join(words(r.Body), " ")))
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
	case r.Get(viewHeader) == "" && r.report.Get("type") != "view":
		return render.TurnedAway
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

// checkFolders refuses a reply from any folders but those that twpc watches for changes. Some wikis choose them by the request.
func (r *rendering) checkFolders(w wiki.Tree) {
	if err := w.CheckSingleSite(); err != nil {
		r.refusal, r.cause = render.OtherFolders, err.Error()+"."
	}
	if r.Reply == nil {
		return
	}
	reported, _ := url.ParseQuery(r.Get(pluginHeader))
	for name, watched := range map[string]string{"DataDir": w.Data, "PubDir": w.Pub, "TemplateDir": w.Templates, "WorkingDir": filepath.Dir(w.Root)} {
		if used := reported.Get(name); used != "" && !isSameFolder(used, watched) {
			r.refusal, r.cause = render.OtherFolders, fmt.Sprintf("{%s} was %q, not %q.", name, used, watched)
		}
	}
}

func isSameFolder(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA != nil && errB != nil || os.SameFile(infoA, infoB)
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
