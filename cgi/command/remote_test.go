package command

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"twpc/cache"
	"twpc/cache/config"
)

func TestTheTokenGoesOnlyToAKnownServer(t *testing.T) {
	for _, c := range []struct {
		scheme, token, wantSent, wantError string
		status                             int
	}{
		{"http", "secret", "secret", "", 200},
		{"https", "", "", "", 200},
		{"https", "secret", "", "", 200},
		{"https", "secret", "", "SSL_CERT_FILE", 403},
	} {
		sent := make(chan string, 2)
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			sent <- r.Header.Get("X-Twpc-Token")
			w.WriteHeader(c.status)
		}))
		map[string]func(){"http": server.Start, "https": server.StartTLS}[c.scheme]()
		t.Setenv("TWPC_TOKEN", c.token)
		wiki := config.Wiki{Scheme: c.scheme, Hosts: []string{server.Listener.Addr().String()}}
		err := CallAdmin(&cache.Store{Config: &config.Config{Wiki: wiki}}, nil, nil)
		server.Close()
		if (err == nil) != (c.wantError == "") || err != nil && !strings.Contains(err.Error(), c.wantError) || len(sent) != 1 {
			t.Fatalf("%+v: %d requests came, and the error is %v", c, len(sent), err)
		}
		if got := <-sent; got != c.wantSent {
			t.Errorf("%+v: the server got the token %q", c, got)
		}
	}
}

func TestStaysOnMachine(t *testing.T) {
	own := &net.TCPAddr{IP: net.ParseIP("192.0.2.1")}
	for remote, want := range map[string]bool{"127.0.1.1": true, "::1": true, "192.0.2.1": true, "192.0.2.2": false} {
		if staysOnMachine(own, &net.TCPAddr{IP: net.ParseIP(remote)}) != want {
			t.Errorf("%s: want %v", remote, want)
		}
	}
}
