package policy

import (
	"net/url"
	"slices"
	"strings"
	"testing"

	"twpc/cgi/request"
	"twpc/test/cases"
)

var site = Site{ID: "aa", IgnoreParams: "utm_* fbclid " + cases.IgnoreParams, CacheParams: strings.ReplaceAll(cases.CacheParams, ",", " "),
	VaryCookies: strings.ReplaceAll(cases.VaryCookies, ",", " ")}

func requestFor(c cases.Case) *request.Request {
	r := new(request.Request)
	for name, value := range c.Environment() {
		r.Set(name + "=" + value)
	}
	return r
}

// describe puts what the policy says of a request in the table's words and order.
func describe(class Class, r *request.Request) (facts []string) {
	query := r.Query
	script := map[Kind]string{Part: "part", SignIn: "sign-in", OtherScript: "other"}[class.Script.Kind]
	if class.Script.OnlyReads {
		script = "reading"
	}
	variant, fits := site.VariantQuery(query)
	if !fits {
		variant = "too-long"
	}
	q, v, kept := class.Query, class.Visitor, site.WithoutTracking(query)
	for _, fact := range []struct {
		word  string
		holds bool
	}{
		{"plain", class.IsPlainView()},
		{"render", class.NeedsOwnRender()},
		{"builder", !class.IsPlainView() && !class.NeedsOwnRender()},
		{"writes", !class.Reads},
		{"script=" + script, class.Script.Kind != View},
		{"stamped", q.Stamped},
		{"listed", q.Listed},
		{"unlisted", q.Unlisted},
		{"personal", q.Personal},
		{"for-twpc", q.AddressesTwpc},
		{"refresh=" + q.Refresh, q.Refresh != ""},
		{"variant=" + variant, variant != ""},
		{"kept=" + kept, kept != query},
		{"varies=" + strings.ReplaceAll(site.Cookies(r), " ", ""), class.Varies},
		{"live=" + v.LiveToken, v.LiveToken != ""},
		{"user=" + v.UserToken, v.UserToken != ""},
		{"identity", v.ClaimsIdentity},
	} {
		if fact.holds {
			facts = append(facts, fact.word)
		}
	}
	return facts
}

func TestThePolicyAgreesWithTheTable(t *testing.T) {
	for _, c := range cases.All(site.ID) {
		// Package access has the rule for these two facts.
		want := slices.DeleteFunc(c.Facts, func(fact string) bool { return fact == "other-site" || fact == "no-click" })
		if got := describe(site.Classify(requestFor(c), c.Script, c.Query), requestFor(c)); !slices.Equal(got, want) {
			t.Errorf("%s\n got %s\nwant %s", c.Name, got, want)
		}
	}
}

func TestClassifyAllocatesNothing(t *testing.T) {
	for _, c := range cases.All(site.ID) {
		r := requestFor(c)
		if count := testing.AllocsPerRun(10, func() { site.Classify(r, c.Script, c.Query) }); count != 0 {
			t.Errorf("%s: %v allocations", c.Name, count)
		}
	}
}

func TestAnAdminCanLetSignedInUsersHaveTheGuestsPages(t *testing.T) {
	lenient := Site{SignedInCached: true}
	for cookies, want := range map[string]bool{"twpc_user=CD": true, "twpc_user=CD; twpc_live=AB": false} {
		class := lenient.Classify(&request.Request{Method: "GET", Cookies: cookies}, "view", "")
		if class.IsPlainView() != want || !class.Visitor.ClaimsIdentity {
			t.Errorf("%q gives %+v", cookies, class)
		}
	}
}

func FuzzDecodingAgreesWithTheStandardLibrary(f *testing.F) {
	for _, value := range []string{"", "print", "%70rint", "prin", "printer", "a+b%20%2f%2F~", "%", "%7", "%zz", "%C3%a9\xff", "@[`{"} {
		f.Add(value, "print")
	}
	f.Fuzz(func(t *testing.T, value, text string) {
		decoded, err := url.QueryUnescape(value)
		if valid, equal := decodesTo(value, text); valid != (err == nil) || equal != (err == nil && decoded == text) {
			t.Fatalf("decodesTo(%q, %q) is %t, %t", value, text, valid, equal)
		}
		if err != nil {
			return
		}
		if _, equal := decodesTo(value, decoded); !equal || respell(value) != url.QueryEscape(decoded) {
			t.Fatalf("%q: equal to its own decoding is %t, and it is respelled %q", value, equal, respell(value))
		}
	})
}
