package scenarios

import (
	"strings"
	"testing"

	"twpc/test/cases"
	"twpc/test/site"
)

// caseOptions are the options that the table of cases assumes.
func caseOptions(more ...string) []string {
	return append(more, "--ignore-params="+cases.IgnoreParams, "--cache-params="+cases.CacheParams, "--vary-cookie="+cases.VaryCookies)
}

// sendCases makes a request for each row that a client can send, and passes the reply to check.
func (w *wiki) sendCases(check func(cases.Case, reply)) {
	for _, c := range cases.All(w.store().ID) {
		if c.Variables != nil {
			continue
		}
		path := "/bin/" + c.Script + "/" + page
		if c.Query != "" {
			path += "?" + c.Query
		}
		check(c, w.do(w.guest, c.Method, path, "", c.Headers...))
	}
}

// wantOnlyPlainViewsSent fails unless the server sends the guests' page by itself for exactly the rows that the table gives it.
func (w *wiki) wantOnlyPlainViewsSent(server string, isGuestsPage func(reply) bool) {
	w.sendCases(func(c cases.Case, r reply) {
		if want := c.Is("plain") && !c.IsStricter(server); isGuestsPage(r) != want {
			w.t.Errorf("%s: %s sent the guests' page: %t, want %t (status %d, %q)", c.Name, server, !want, want, r.Code, r.Cache)
		}
		if c.Is("plain") && (r.Code != 200 || !strings.Contains(r.Cache, "hit")) {
			w.t.Errorf("%s: a plain view is no hit (status %d, %q)", c.Name, r.Code, r.Cache)
		}
	})
}

func TestDirectRulesAgreeWithTheTable(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	for rules, server := range map[string]string{"apache": "", "nginx": "nginx"} {
		t.Run(rules, func(t *testing.T) {
			t.Parallel()
			w := start(t, setup{install: caseOptions("--direct"), server: server, serving: site.Serving{Rules: rules}})
			w.warm(page)
			w.wantOnlyPlainViewsSent(rules, func(r reply) bool { return r.Cache == "hit; detail=direct" })
		})
	}
}

func TestTheVCLAgreesWithTheTable(t *testing.T) {
	t.Parallel()
	exhaustive(t)
	sampleOnly(t)
	w := startBy(t, "varnish", setup{install: caseOptions()})
	w.warm(page)
	// On a hit, X-Varnish ends with the id of the fetch that stored the object. That tells the guests' page from a variant.
	fetchOf := func(r reply) string {
		_, id, _ := strings.Cut(r.Header.Get("X-Varnish"), " ")
		return id
	}
	guestsFetch := fetchOf(w.get(page).is(edgeHit))
	w.wantOnlyPlainViewsSent("varnish", func(r reply) bool { return fetchOf(r) == guestsFetch })
}

// These rules send no page. They choose between twpc and the accelerator, whose part is played by the wiki's own view.
func TestAcceleratorRulesAgreeWithTheTable(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	for _, members := range []string{"--signed-in=live", private} {
		t.Run(members, func(t *testing.T) {
			t.Parallel()
			slowVariantUnless(t, members, "--signed-in=live")
			w := start(t, setup{install: caseOptions(members), serving: site.Serving{Rules: "accelerator", Extra: `ScriptAlias /bin/view "{root}/bin/vief"`}})
			w.warm(page)
			w.sendCases(func(c cases.Case, r reply) {
				if c.Script != "view" {
					if strings.HasPrefix(r.Cache, "hit") {
						t.Errorf("%s: another script got a stored page", c.Name)
					}
					return
				}
				isGuestsView := !c.Is("writes") && !c.Is("identity") && c.Value("live") == "" && !c.IsStricter("accelerator")
				// The wiki itself checks X-Authorization, so no copy can answer that.
				mayHaveCopy := c.Value("user") == "chooser" || members == private && c.Is("identity") && !strings.Contains(c.Name, "X-Authorization")
				// Only twpc can refresh a page or store a variant, so it gets those requests from everyone.
				want := isGuestsView || mayHaveCopy || c.Is("listed") || c.Value("refresh") != ""
				if reached := r.Cache != ""; reached != want || r.Code >= 500 {
					t.Errorf("%s: it reached twpc: %t, want %t (status %d, %q)", c.Name, reached, want, r.Code, r.Cache)
				}
			})
		})
	}
}
