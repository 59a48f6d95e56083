package probe

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"twpc/cache/config"
)

func TestAnyCertificateWillDoAndGetsNoPassword(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write([]byte(r.TLS.ServerName + " " + r.Host + " " + r.Header.Get("Authorization")))
	}))
	defer server.Close()
	p := Prober{Config: new(config.Config), Host: "second.example:8443"}
	p.Hosts = []string{"first.example"}
	a, err := p.Get(strings.Replace(server.URL, "://", "://purger:secret@", 1), "/", nil)
	if err != nil || a.Body != "second.example second.example:8443 " {
		t.Errorf("the server saw %q; %v", a.Body, err)
	}
}

func TestDiffers(t *testing.T) {
	hit := func(body string, lines ...string) Answer {
		a := Answer{Code: 200, Header: http.Header{"Cache-Status": {"twpc; hit"}}, Body: body}
		for _, line := range lines {
			name, value, _ := strings.Cut(line, ": ")
			a.Header.Add(name, value)
		}
		return a
	}
	for _, c := range []struct {
		before, fast, after Answer
		want                string
	}{
		{hit("a", "X-Site: 1", "X-Site: 2"), hit("a", "X-Site: 2,1"), hit("a", "X-Site: 1", "X-Site: 2"), ""},
		{hit("a", "X-Site: 1"), hit("a", "X-Site: 2"), hit("a", "X-Site: 1"), "X-Site"},
		{hit("a"), hit("a", "X-Site: 2"), hit("a"), "X-Site"},
		{hit("1", "X-Id: 1"), hit("2", "X-Id: 2"), hit("3", "X-Id: 3"), ""},
		{hit("the new"), hit("the old"), hit("the new"), `"new"`},
		{hit("a", "Cache-Control: max-age=0", "Cache-Control: max-age=9"), hit("a", "Cache-Control: max-age=9"), hit("a"), "for 9"},
		{hit("a", "Cache-Control: max-age=9"), hit("a", "Cache-Control: no-cache"), hit("a"), ""},
	} {
		if got := differs(c.before, c.fast, c.after); (got == "") != (c.want == "") || !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}
