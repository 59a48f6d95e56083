package command

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
)

// answerWait outlasts pcad's own wait for a cleaner that is under way.
const answerWait = 6 * time.Minute

// ViaAdmin has the web server do what this user may not, for the reason given.
func ViaAdmin(s *cache.Store, reason error, form url.Values, out io.Writer) error {
	if err := CallAdmin(s, form, out); err != nil {
		return fmt.Errorf("%w, and asking pcad instead failed: %w; run this as user %d or as root, or set TWPC_TOKEN", reason, err, s.UID)
	}
	return nil
}

// CallAdmin posts a form to pcad at the wiki's own URL, and copies the answer to out, which may be nil.
func CallAdmin(s *cache.Store, form url.Values, out io.Writer) error {
	request, err := http.NewRequest(http.MethodPost, s.Site()+s.Script(layout.Admin), strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if token := os.Getenv("TWPC_TOKEN"); token != "" {
		request.Header.Set("X-Twpc-Token", token)
	}
	client := &http.Client{Transport: &http.Transport{ResponseHeaderTimeout: answerWait}, CheckRedirect: followNothing}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", request.URL, response.Status)
	}
	if out == nil {
		out = io.Discard
	}
	_, err = io.Copy(out, response.Body)
	return err
}

// Survey asks for a URL only so that the builder sees the request; see package server. It sends nothing secret and
// reads nothing, so any certificate will do. Without an address it goes by the URL's host, which may be out of reach.
func Survey(target, address string) error {
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	client, targets := &http.Client{Transport: transport, Timeout: 3 * time.Second, CheckRedirect: followNothing}, []string{target}
	if address != "" {
		transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		}
		// A server with one worker must first finish the request that asked for this. And a
		// proxy may end TLS, so the server's port need not speak the visitor's scheme.
		_, rest, _ := strings.Cut(target, "://")
		client.Timeout, targets = 20*time.Second, []string{target, "http://" + rest, "https://" + rest}
	}
	for _, target := range targets {
		if response, err := client.Get(target); err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusNoContent {
			return nil
		}
	}
	return fmt.Errorf("%s did not reach the builder", target)
}

func followNothing(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
