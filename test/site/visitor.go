package site

import (
	"bytes"
	"context"
	"crypto/md5"
	"fmt"
	"html"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// Visitor is a browser at one loopback address. It follows no redirect.
type Visitor struct {
	site *Site
	// From is its address, and To the server that it connects to, whatever host a URL names.
	From, To string
	// Jar is nil for a client that keeps no cookies.
	Jar     http.CookieJar
	Timeout time.Duration
}

// Visitor returns one that keeps cookies.
func (s *Site) Visitor(from string) *Visitor {
	jar, _ := cookiejar.New(nil)
	return &Visitor{site: s, From: from, To: s.Host, Jar: jar, Timeout: 3 * time.Minute}
}

// Reply is an answer, with its body decoded.
type Reply struct {
	Code   int
	Header http.Header
	Body   string
	// Cache is Cache-Status without "twpc; ".
	Cache string
	// URL is the one that was asked for.
	URL *url.URL
}

// View returns the URL path of a page.
func (s *Site) View(page string) string { return "/bin/view" + s.Suffix + "/" + page }

// Do makes one request. Headers are given as "Name: value".
func (v *Visitor) Do(method, path, body string, headers ...string) (*Reply, error) {
	request, err := http.NewRequest(method, "http://"+v.site.Host+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != "" {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ": "); name == "Host" {
			request.Host = value
		} else {
			request.Header.Add(name, value)
		}
	}
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(v.From)}}
	client := http.Client{
		Jar: v.Jar, Timeout: v.Timeout, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DisableCompression: true, DisableKeepAlives: true,
			DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return dialer.DialContext(ctx, "tcp", v.To) },
		},
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err == nil && len(data) > 0 {
		data, err = decode(strings.Join(response.Header.Values("Content-Encoding"), ","), data)
	}
	status := strings.TrimPrefix(strings.Join(response.Header.Values("Cache-Status"), ", "), "twpc; ")
	return &Reply{response.StatusCode, response.Header, string(data), status, request.URL}, err
}

func decode(coding string, data []byte) ([]byte, error) {
	switch coding {
	case "":
		return data, nil
	case "gzip":
		reader, err := gzip.NewReader(bytes.NewReader(data))
		if err != nil {
			return nil, err
		}
		return io.ReadAll(reader)
	case "br":
		return io.ReadAll(brotli.NewReader(bytes.NewReader(data)))
	case "zstd":
		const browsersWindow = 8 << 20
		reader, err := zstd.NewReader(bytes.NewReader(data), zstd.WithDecoderMaxWindow(browsersWindow))
		if err != nil {
			return nil, err
		}
		defer reader.Close()
		return io.ReadAll(reader)
	}
	return nil, fmt.Errorf("unexpected Content-Encoding %q", coding)
}

var (
	formPattern      = regexp.MustCompile(`(?is)<form\b([^>]*)>(.*?)</form>`)
	inputPattern     = regexp.MustCompile(`(?i)<input\b[^>]*>`)
	attributePattern = regexp.MustCompile(`(\w+)=(?:"([^"]*)"|'([^']*)')`)
)

func attributes(tag string) map[string]string {
	all := map[string]string{}
	for _, match := range attributePattern.FindAllStringSubmatch(tag, -1) {
		all[strings.ToLower(match[1])] = html.UnescapeString(match[2] + match[3])
	}
	return all
}

// Submit fills in the page's form that has a field of the given name, and posts it as a browser would.
func (v *Visitor) Submit(page *Reply, field string, values url.Values, headers ...string) (*Reply, error) {
	for _, form := range formPattern.FindAllStringSubmatch(page.Body, -1) {
		if !regexp.MustCompile(`name=["']` + field + `["']`).MatchString(form[2]) {
			continue
		}
		for _, input := range inputPattern.FindAllString(form[2], -1) {
			if a := attributes(input); a["type"] == "hidden" && !values.Has(a["name"]) {
				values.Set(a["name"], a["value"])
			}
		}
		// Foswiki's script answers the form's challenge with a secret from a cookie.
		if challenge, ok := strings.CutPrefix(values.Get("validation_key"), "?"); ok && v.Cookie("FOSWIKISTRIKEONE") != "" {
			values.Set("validation_key", fmt.Sprintf("%x", md5.Sum([]byte(challenge+v.Cookie("FOSWIKISTRIKEONE")))))
		}
		action, err := page.URL.Parse(attributes(form[1])["action"])
		if err != nil {
			return nil, err
		}
		return v.Do("POST", action.RequestURI(), values.Encode(), headers...)
	}
	return nil, fmt.Errorf("no form has a field %q in this reply (%d): %.2000s", field, page.Code, page.Body)
}

// Cookie returns the value of one that the visitor holds, or "".
func (v *Visitor) Cookie(name string) string {
	for _, cookie := range v.Jar.Cookies(&url.URL{Scheme: "http", Host: v.site.Host, Path: "/"}) {
		if cookie.Name == name {
			return cookie.Value
		}
	}
	return ""
}

// useForm opens a script's page, and expects its form to be answered with a redirect to a view.
func (v *Visitor) useForm(script, page, field string, values url.Values, headers ...string) error {
	reply, err := v.Do("GET", "/bin/"+script+v.site.Suffix+"/"+page, "", headers...)
	if err == nil {
		reply, err = v.Submit(reply, field, values, headers...)
	}
	if err == nil && (reply.Code/100 != 3 || strings.Contains(reply.Header.Get("Location"), "/oops")) {
		err = fmt.Errorf("%s of %s gave %d %s: %.2000s", script, page, reply.Code, reply.Header.Get("Location"), reply.Body)
	}
	return err
}

// Save edits a topic in the browser.
func (v *Visitor) Save(page, text string, headers ...string) error {
	return v.useForm("edit", page+"?nowysiwyg=1", "text", url.Values{"text": {text}, "action_save": {"Save"}}, headers...)
}

// SignIn uses the wiki's login page.
func (v *Visitor) SignIn(name string) error {
	return v.useForm("login", "Main/WebHome", "username", url.Values{"username": {name}, "password": {Password}})
}
