package copier

import (
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"

	"twpc/cache/assets"
)

// errNoAnswer says nothing about a file, so it ends the run and changes no copy.
var errNoAnswer = errors.New("the web server did not answer")

// client is a guest. It sends nothing secret, and believes only bytes that are on disk too, so any certificate will do.
var client = &http.Client{
	Transport:     &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableCompression: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	Timeout:       10 * time.Second,
}

// The values of Accept-Encoding. No rule sends a copy for the first.
const (
	asItIs     = "identity"
	gzipOnly   = "gzip"
	compressed = "gzip, br"
)

type answer struct {
	status int
	header http.Header
	body   string
}

// ask gets a file from the wiki's own server. Its query is new each time, so that no cache on the way can answer.
func (c Copier) ask(name, codings string) (answer, error) {
	request, err := http.NewRequest(http.MethodGet, c.Config.Site()+name+"?twpc=x"+rand.Text(), nil)
	if err != nil {
		return answer{}, err
	}
	request.Header = http.Header{"Accept-Encoding": {codings}, "User-Agent": {"twpc"}}
	response, err := client.Do(request)
	if err != nil {
		return answer{}, fmt.Errorf("%w: %w", errNoAnswer, err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, 2*maxFile))
	if err != nil {
		return answer{}, fmt.Errorf("its reply was cut short: %w", err)
	}
	return answer{response.StatusCode, response.Header, string(body)}, nil
}

// askForOriginal returns the site's own reply, or an error unless that is the file as it lies on disk.
func (c Copier) askForOriginal(file assets.Copy) (answer, error) {
	own, err := c.ask(file.Name, asItIs)
	modified, _ := http.ParseTime(own.header.Get("Last-Modified"))
	switch {
	case err != nil:
	case own.status != http.StatusOK:
		err = fmt.Errorf("a guest gets status %d", own.status)
	case own.body != file.Plain:
		err = errors.New("the server sends other bytes than the file has")
	case modified.Unix() != file.Modified.Unix() || strings.Contains(strings.Join(own.header.Values("Cache-Status"), ","), "twpc"):
		err = errors.New("a script sends it, or its Last-Modified is not the file's")
	}
	return own, err
}

// checkNotCompressed returns an error if the site sends a compressed file of its own, which lies beside the original.
func (c Copier) checkNotCompressed(name string) error {
	for _, ending := range []string{".gz", ".br"} {
		ready, err := os.ReadFile(c.Copies.Source(name) + ending)
		if err != nil {
			continue
		}
		if got, err := c.ask(name, compressed); err != nil {
			return err
		} else if got.body == string(ready) {
			return errors.New("the site sends a compressed file of its own")
		}
	}
	return nil
}

// checkCopy returns an error unless the server sends the copy, with the headers of its own reply.
func (c Copier) checkCopy(file assets.Copy, codings string, own answer) error {
	got, err := c.ask(file.Name, codings)
	if err != nil {
		return err
	}
	want := map[string]string{"gzip": file.Gzip, "br": file.Brotli}[strings.Join(got.header.Values("Content-Encoding"), ",")]
	if got.status != http.StatusOK {
		return fmt.Errorf("the server answers %d in place of the copy; see its error log, or keep the copies elsewhere with --cache-dir", got.status)
	}
	if want == "" || got.body != want {
		return errors.New("the server's rules do not send the copy")
	}
	for _, name := range differences(own.header, got.header) {
		// A header such as a request's id has another value each time.
		again, err := c.ask(file.Name, asItIs)
		if err != nil {
			return err
		}
		if got.header[name] == nil || slices.Equal(own.header[name], again.header[name]) {
			return fmt.Errorf("a copy would not have the same %s; give that header by URL or by file name, and not by folder", name)
		}
	}
	return nil
}

// ofTransfer are the headers that follow from the coding or the connection.
var ofTransfer = []string{"Accept-Ranges", "Age", "Connection", "Content-Encoding", "Content-Length", "Date", "Etag", "Keep-Alive"}

// differences names the headers in which two replies for one file differ.
func differences(a, b http.Header) []string {
	value := func(h http.Header, name string) string {
		switch name {
		case "Expires": // it may move with the clock
			return fmt.Sprint(len(h[name]))
		case "Vary":
			names := strings.FieldsFunc(strings.ToLower(strings.Join(h[name], ",")), func(r rune) bool { return r == ',' || r == ' ' })
			return fmt.Sprint(slices.Compact(slices.Sorted(slices.Values(append(names, "accept-encoding")))))
		}
		return strings.Join(h[name], ", ")
	}
	either := maps.Clone(a)
	maps.Copy(either, b)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(either)), func(name string) bool {
		return slices.Contains(ofTransfer, name) || value(a, name) == value(b, name)
	})
}
