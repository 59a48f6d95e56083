package main

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"twpc/test/site"
)

const userAgent = "User-Agent: Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0"

// These are a browser's headers. Today's crawlers send the same.
var (
	forPage   = []string{userAgent, gzipOK, "Accept: text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}
	forReload = slices.Concat(forPage, []string{"Cache-Control: max-age=0"})
	forImage  = []string{userAgent, gzipOK, "Accept: image/avif,image/webp,image/png,image/svg+xml,image/*;q=0.8,*/*;q=0.5"}
)

var errRefused = errors.New("refused with a 503")

// browser does as much of a browser's work as the gate can see. A real one would take much of the machine.
type browser struct {
	visitor *site.Visitor
	// deadline is when its user gives up.
	deadline time.Time
}

// address returns the nth address of a loopback network, such as 127.2.0.0/16.
func address(network, n int) string { return fmt.Sprintf("127.%d.%d.%d", network, n/250, 1+n%250) }

// timeLimited returns the visitor, with a timeout that ends at the deadline.
func (b browser) timeLimited() *site.Visitor {
	v := *b.visitor
	v.Timeout = max(time.Until(b.deadline), time.Nanosecond) // zero would be no limit
	return &v
}

// get makes one request. A 503 is returned along with errRefused.
func (b browser) get(path string, headers []string) (*site.Reply, error) {
	return markRefusal(b.timeLimited().Do("GET", path, "", headers...))
}

func markRefusal(r *site.Reply, err error) (*site.Reply, error) {
	if err == nil && r.Code == 503 {
		err = errRefused
	}
	return r, err
}

var refresh = regexp.MustCompile(`http-equiv="refresh" content="(\d+)`)

// load asks for a page, and again for as long as a refusal has a meta refresh.
func (b browser) load(path string) (*site.Reply, error) {
	r, err := b.get(path, forPage)
	for errors.Is(err, errRefused) && refresh.MatchString(r.Body) {
		pause := must(time.ParseDuration(refresh.FindStringSubmatch(r.Body)[1] + "s"))
		if time.Until(b.deadline) < pause {
			break
		}
		time.Sleep(pause)
		r, err = b.get(path, forReload)
	}
	return r, err
}

// open loads a page, and fails unless it has the text.
func (b browser) open(path, text string) (*site.Reply, error) {
	r, err := b.load(path)
	if err == nil && (r.Code != 200 || !strings.Contains(r.Body, text)) {
		err = fmt.Errorf("%s gave %d, without %q", path, r.Code, text)
	}
	return r, err
}

// signIn sends the login form, and follows its redirect to a page that has the text.
func (b browser) signIn(page, text string) error {
	r, err := b.open("/bin/login/"+page, "password")
	if err != nil {
		return err
	}
	r, err = markRefusal(b.timeLimited().Submit(r, "username", url.Values{"username": {site.User}, "password": {site.Password}}, forPage...))
	if err != nil {
		return err
	}
	next, err := r.URL.Parse(r.Header.Get("Location"))
	if err != nil || r.Code/100 != 3 {
		return errors.Join(err, fmt.Errorf("the login form gave %d, and no redirect", r.Code))
	}
	_, err = b.open(next.RequestURI(), text)
	return err
}
