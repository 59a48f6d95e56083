package admin

import (
	"fmt"
	"io"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"twpc/cache/layout"
	"twpc/cgi/request"
)

// maxBody is the size limit of a POST's body.
const maxBody = 256 << 10

type field struct{ name, value string }

// form holds a request's parameters in the order in which they came.
type form []field

func readForm(r *request.Request, body io.Reader) (form, error) {
	if r.Reads() {
		return parseForm(r.Query)
	}
	if r.Method != "POST" {
		return nil, &failure{notAllowed, "Use GET or POST.", "Allow: GET, HEAD, POST\r\n"}
	}
	// A request that is sent in chunks has no length, and ends where the input does.
	length, err := strconv.ParseInt(os.Getenv("CONTENT_LENGTH"), 10, 64)
	if err == nil {
		body = io.LimitReader(body, length)
	}
	text, err := io.ReadAll(io.LimitReader(body, maxBody+1))
	if length > maxBody || len(text) > maxBody {
		// Apache drops the connection, and so the message, if a script leaves the body unread.
		_, _ = io.CopyN(io.Discard, body, 16*maxBody)
		return nil, fail("413 Content Too Large", "The request has more than %d bytes, which is the limit. Send it in parts.", maxBody)
	}
	if err != nil || int64(len(text)) < length {
		return nil, fail(badRequest, "The request was cut short. Nothing was done.")
	}
	return parseForm(string(text) + "&" + r.Query)
}

func parseForm(query string) (f form, err error) {
	for query != "" {
		var name, value string
		name, value, query = request.NextParameter(query)
		name, errName := url.QueryUnescape(strings.TrimSpace(name))
		value, errValue := url.QueryUnescape(value)
		if errName != nil || errValue != nil {
			return nil, fail(badRequest, "A parameter has a %% that is not followed by two hex digits. Write it as %%25.")
		}
		if name != "" {
			f = append(f, field{name, strings.TrimSpace(value)})
		}
	}
	return f, nil
}

func (f form) has(name string) bool {
	return slices.ContainsFunc(f, func(x field) bool { return x.name == name })
}

func (f form) get(name string) string {
	if i := slices.IndexFunc(f, func(x field) bool { return x.name == name }); i >= 0 {
		return f[i].value
	}
	return ""
}

// localPath turns a path below the script folder into a URL path. A path that could
// lead anywhere else is returned unchanged, and safe is false.
func (c *call) localPath(relative string) (path string, safe bool) {
	first, _, _ := strings.Cut(relative, "/")
	decoded, err := url.PathUnescape(relative)
	if err != nil || first == "" || strings.Contains(first, ":") || strings.Contains(decoded, "..") ||
		strings.ContainsFunc(relative, func(r rune) bool { return r < ' ' || strings.ContainsRune("\\<>\"'\x7f", r) }) {
		return relative, false
	}
	if first == layout.View {
		relative = first + c.store.Suffix + relative[len(first):]
	}
	path = c.store.ScriptURL + "/"
	for _, b := range []byte(relative) {
		if b == ' ' || b >= 0x80 {
			path += fmt.Sprintf("%%%02X", b)
		} else {
			path += string(rune(b))
		}
	}
	return path, true
}
