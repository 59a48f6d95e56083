package scenarios

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"twpc/test/site"
)

// reply is an answer that can be checked.
type reply struct {
	*site.Reply
	t    *testing.T
	what string
	// judged says that the status has been checked.
	judged bool
}

func (w *wiki) do(v *site.Visitor, method, path, body string, headers ...string) reply {
	w.t.Helper()
	r, err := v.Do(method, path, body, headers...)
	w.must(err)
	return reply{Reply: r, t: w.t, what: fmt.Sprintf("%s %.80s %q from %s", method, path, headers, v.From)}
}

func (w *wiki) as(v *site.Visitor, page string, headers ...string) reply {
	w.t.Helper()
	return w.do(v, "GET", w.View(page), "", headers...)
}

func (w *wiki) get(page string, headers ...string) reply {
	w.t.Helper()
	return w.as(w.guest, page, headers...)
}

func (w *wiki) admin(query string, headers ...string) reply {
	w.t.Helper()
	return w.do(w.Visitor("127.0.0.1"), "GET", "/bin/pcad"+w.Suffix+"?"+query, "", headers...)
}

func (r reply) failf(format string, args ...any) {
	r.t.Helper()
	r.t.Fatalf("%s: %s\nstatus %d, headers %v, body: %.200q", r.what, fmt.Sprintf(format, args...), r.Code, r.Header, r.Body)
}

// is matches a regular expression against the whole of Cache-Status.
func (r reply) is(status string) reply {
	r.t.Helper()
	if !regexp.MustCompile("^(?:" + status + ")$").MatchString(r.Cache) {
		r.failf("Cache-Status is %q, want %q", r.Cache, status)
	}
	return r
}

func (r reply) hit() reply { r.t.Helper(); return r.is("hit(; detail=direct)?") }

func (r reply) stored() reply { r.t.Helper(); return r.is("fwd=miss; stored") }

func (r reply) live(detail string) reply {
	r.t.Helper()
	return r.is("fwd=bypass; detail=(?:" + detail + ")")
}

func (r reply) code(want int) reply {
	r.t.Helper()
	if r.Code != want {
		r.failf("want status %d", want)
	}
	r.judged = true
	return r
}

func (r reply) has(texts ...string) reply {
	r.t.Helper()
	for _, text := range texts {
		if !strings.Contains(r.Body, text) {
			r.failf("%q is missing", text)
		}
	}
	return r
}

// lacks fails if the body has any of the texts. It also fails for an error page, unless the test has checked the status.
func (r reply) lacks(texts ...string) reply {
	r.t.Helper()
	if !r.judged && (r.Code >= 500 || r.Code == 200 && r.Body == "") {
		r.failf("a failure proves nothing")
	}
	for _, text := range texts {
		if at := strings.Index(r.Body, text); at >= 0 {
			r.failf("%q is there: %q", text, r.Body[max(at-80, 0):min(at+80, len(r.Body))])
		}
	}
	return r
}

func (r reply) header(name, want string) reply {
	r.t.Helper()
	if got := strings.Join(r.Header.Values(name), ", "); !strings.EqualFold(strings.ReplaceAll(got, " ", ""), strings.ReplaceAll(want, " ", "")) {
		r.failf("%s is %q, want %q", name, got, want)
	}
	return r
}

// warm leaves the pages cached.
func (w *wiki) warm(pages ...string) {
	w.t.Helper()
	for _, page := range pages {
		w.get(page).code(200).is("hit.*|fwd=miss; stored")
	}
}

// warmAny is like warm, for when others are reading or clearing the cache too.
func (w *wiki) warmAny(page string) {
	w.t.Helper()
	w.await(page+" is a hit", func() bool { return strings.HasPrefix(w.get(page).Cache, "hit") })
}

func contains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Fatalf("%q is missing from:\n%s", want, text)
		}
	}
}
