package edge

import (
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"syscall"

	"twpc/cache/lazy"
)

// credentials all come from one file of the admin's, including the API's address. So someone who can
// write twpc's options can neither send the token elsewhere, nor have some other file sent as a token.
type credentials struct{ url, id, token string }

const maxCredentials = 4 << 10

var (
	validID    = lazy.Regexp(`^[A-Za-z0-9]+$`)
	validToken = lazy.Regexp(`^[\w.~+/=-]+$`)
)

// CheckFile reports what is wrong with the file of credentials.
func (c CDN) CheckFile() error {
	_, err := c.credentials()
	return err
}

// credentials reads the admin's file. It is called for each request, so that a new token needs no install.
func (c CDN) credentials() (credentials, error) {
	// Without O_NONBLOCK, opening a pipe would wait for ever.
	file, err := os.OpenFile(c.File, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return credentials{}, fmt.Errorf("%w; make that file, and let the web server's user read it", err)
	}
	defer file.Close()
	if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() || info.Size() > maxCredentials {
		return credentials{}, fmt.Errorf("%s is not a short text file; name the one that holds the token", c.File)
	}
	text, err := io.ReadAll(io.LimitReader(file, maxCredentials))
	if err != nil {
		return credentials{}, err
	}
	return c.parse(string(text))
}

// parse reads the text of the file of credentials. Its errors quote none of that text, which holds a secret.
func (c CDN) parse(text string) (credentials, error) {
	api := apis[c.Kind]
	values := map[string]string{}
	for i, line := range strings.Split(strings.TrimPrefix(text, "\ufeff"), "\n") {
		key, value, _ := strings.Cut(line, "=")
		switch key = strings.TrimSpace(key); {
		case key == api.idKey, key == "token", key == "api":
			values[key] = strings.TrimSpace(value)
		case strings.TrimSpace(line) != "" && !strings.HasPrefix(key, "#"):
			return credentials{}, fmt.Errorf("line %d of %s means nothing to twpc; write the lines %s=ID and token=TOKEN", i+1, c.File, api.idKey)
		}
	}
	id, token := values[api.idKey], values["token"]
	if !validID().MatchString(id) || !validToken().MatchString(token) {
		return credentials{}, fmt.Errorf("%s lacks an id or a token; write the lines %s=ID and token=TOKEN, without quotes", c.File, api.idKey)
	}
	base := cmp.Or(values["api"], "https://"+api.host)
	if !isSecure(base) {
		return credentials{}, fmt.Errorf("api= in %s would expose the token; give an https URL, or one with a loopback address, or remove the line", c.File)
	}
	return credentials{strings.TrimSuffix(base, "/") + fmt.Sprintf(api.path, id), id, token}, nil
}

// isSecure reports whether the URL uses HTTPS, or a loopback address. A host name does not
// count, since it could resolve to anything.
func isSecure(base string) bool {
	parsed, err := url.Parse(base)
	if err != nil || parsed.Host == "" {
		return false
	}
	address, _ := netip.ParseAddr(parsed.Hostname())
	return parsed.Scheme == "https" || parsed.Scheme == "http" && address.IsLoopback()
}

// redact hides the token and the id in a CDN's reply or an error, which may repeat the request.
func (c credentials) redact(text string) string {
	return strings.NewReplacer(c.token, "TOKEN", c.id, "ID").Replace(text)
}
