// Package survey sends the requests from which package server learns. It is apart from that package to keep an HTTP client out of the builder.
package survey

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
	"time"
)

// A survey at an address may have to wait for the request that asked for it, on a
// server with one worker. The wiki's own name may not be reachable from here at all.
const (
	limitAtAddress = 20 * time.Second
	limitByName    = 3 * time.Second
)

// Send asks for a URL, at the address given if there is one, only so that the builder
// sees the request. It sends nothing secret and reads nothing, so any certificate will do.
func Send(target, address string) error {
	transport := &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	limit := limitByName
	if address != "" {
		limit = limitAtAddress
		transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, address)
		}
	}
	client := &http.Client{Transport: transport, Timeout: limit, CheckRedirect: followNothing}
	status, err := statusOf(client, target)
	if parsed, _ := url.Parse(target); status != http.StatusNoContent && address != "" && parsed != nil {
		// A proxy may end TLS, so the web server's port need not speak the visitor's scheme.
		parsed.Scheme = map[string]string{"http": "https", "https": "http"}[parsed.Scheme]
		_, err = statusOf(client, parsed.String())
	}
	return err
}

func statusOf(client *http.Client, target string) (int, error) {
	response, err := client.Get(target)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}

func followNothing(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
