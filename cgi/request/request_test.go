package request

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestCodings(t *testing.T) {
	for header, want := range map[string]string{
		"": ".tx", "gzip": ".gz.tx", "GZIP": ".gz.tx", "x-gzip": ".gz.tx", "gzip, deflate, br, zstd": ".br.gz.zst.tx", "br;q=0.5, gzip": ".gz.br.tx", "gzip;q=0": ".tx",
		"gzip ; Q=0.000": ".tx", "gzip;q=0.001": ".gz.tx", "zstd;q=0.5, gzip": ".gz.zst.tx", "*": ".gz.tx", "*;q=0": ".tx", "*, gzip;q=0": ".tx",
		"identity, gzip;q=0.5": ".tx", "identity;q=0, gzip": ".gz.tx", "gzip;q=oops": ".tx", "gzipped": ".tx", ",,gzip,": ".gz.tx",
	} {
		r := Request{AcceptEncoding: header}
		if got := r.Endings(); strings.Join(got[:], "") != want {
			t.Errorf("%q gives %q, want %s", header, got, want)
		}
	}
}

func TestLanguage(t *testing.T) {
	for header, want := range map[string]string{
		"": "en", "fr": "fr", "FR-ch": "fr", "xx": "en", "de, fr;q=0.5, en;q=0.4": "fr", "fr;q=0": "fr", "pt-BR": "pt-br", "pt-PT": "pt", "en;q=0.1,fr;q=0.2": "fr",
	} {
		if got := (&Request{AcceptLanguage: header}).Language("en fr pt-br pt"); got != want {
			t.Errorf("%q gives %s, want %s", header, got, want)
		}
	}
}

func TestConditions(t *testing.T) {
	const modified, then, before = 784111777, "Sun, 06 Nov 1994 08:49:37 GMT", "Sun, 06 Nov 1994 08:49:36 GMT"
	for want, requests := range map[int][]Request{
		200: {{}, {IfNoneMatch: `"b"`}, {IfModifiedSince: before}, {IfNoneMatch: `"b"`, IfModifiedSince: then}, {IfModifiedSince: "soon"}, {IfMatch: "*"}, {IfUnmodifiedSince: then}},
		304: {
			{IfNoneMatch: `W/"a"`}, {IfNoneMatch: `"b", "a"`}, {IfNoneMatch: "*"}, {IfNoneMatch: `"a"`, IfModifiedSince: before},
			{IfModifiedSince: then}, {IfModifiedSince: "Sunday, 06-Nov-94 08:49:37 GMT"}, {IfModifiedSince: "Sun Nov  6 08:49:37 1994"},
		},
		412: {{IfMatch: `W/"a"`}, {IfUnmodifiedSince: before}},
	} {
		for _, r := range requests {
			if got := r.Evaluate(`W/"a"`, modified); got != want {
				t.Errorf("%+v gives %d, want %d", r, got, want)
			}
		}
	}
}

func TestDatesAgreeWithTheStandardLibrary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		when := time.Unix(rapid.Int64Range(0, 1<<37).Draw(t, "time"), 0).UTC()
		for _, form := range []string{"Mon, 02 Jan 2006 15:04:05 GMT", time.ANSIC} {
			if got, ok := parseDate(when.Format(form)); !ok || got != when.Unix() {
				t.Fatalf("%s gives %d", when.Format(form), got)
			}
		}
	})
}

func TestClient(t *testing.T) {
	const proxies = "10.0.0.0/8 2001:db8::/33"
	for _, c := range []struct{ remote, forwarded, want string }{
		{"192.0.2.1", "198.51.100.1", "192.0.2.1"}, {"10.1.2.3", "198.51.100.1", "198.51.100.1"}, {"::ffff:10.1.2.3", "", "10.1.2.3"},
		{"10.1.2.3", "203.0.113.9, 198.51.100.1 , 10.0.0.2", "198.51.100.1"}, {"2001:db8::1", "::1", "::1"},
		{"2001:db8:8000::1", "::1", "2001:db8:8000::1"}, {"10.1.2.3", "../../etc", ""}, {"", "", ""},
	} {
		if got := (&Request{RemoteAddr: c.remote, ForwardedFor: c.forwarded}).Client(proxies); got != c.want {
			t.Errorf("%+v gives %q", c, got)
		}
	}
}

func TestOrigin(t *testing.T) {
	for _, c := range []struct {
		request Request
		want    Origin
		known   bool
	}{
		{Request{Host: "WIKI.example:80"}, Origin{}, true},
		{Request{Host: "wiki.example:443", HTTPS: "on"}, Origin{Secure: true}, true},
		{Request{Host: "other.example", ServerPort: "8080"}, Origin{Host: 1}, true},
		{Request{Host: "other.example", ServerPort: "80"}, Origin{}, false},
		{Request{Host: "wiki.example:81"}, Origin{}, false},
		{Request{Host: "inner", RemoteAddr: "10.0.0.1", Proxied: true, ForwardedHost: "x, wiki.example", ForwardedProto: "https"}, Origin{Secure: true}, true},
		{Request{Host: "inner", RemoteAddr: "11.0.0.1", Proxied: true, ForwardedHost: "wiki.example"}, Origin{}, false},
	} {
		if got, known := c.request.Origin("wiki.example other.example:8080", "10.0.0.0/8"); known != c.known || known && got != c.want {
			t.Errorf("%+v gives %+v, %v", c.request, got, known)
		}
	}
}

func FuzzAddressesAgreeWithTheStandardLibrary(f *testing.F) {
	for _, seed := range []string{"1.2.3.4", "01.2.3.4", "::", "::1", "1::", "1:2:3:4:5:6:7:8", "1:2:3:4:5:6:7::", "::ffff:1.2.3.4", "1::2::3", ":1", "1:", "1.2.3.4::"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := parseIP(text)
		want, err := netip.ParseAddr(text)
		if ok != (err == nil && want.Zone() == "") {
			t.Fatalf("%q: accepted is %v", text, ok)
		}
		for i, bytes := 0, want.As16(); ok && i < len(got); i++ {
			if got[i] != uint16(bytes[2*i])<<8|uint16(bytes[2*i+1]) {
				t.Fatalf("%q gives %x", text, got)
			}
		}
	})
}
