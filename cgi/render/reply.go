package render

import (
	"errors"
	"strconv"
	"strings"
)

// ErrIncomplete means that the output is no whole CGI reply.
var ErrIncomplete = errors.New("the reply is incomplete")

// Header is one header line. The name keeps the wiki's spelling.
type Header struct{ Name, Value string }

// Reply is a CGI script's answer.
type Reply struct {
	Status  int
	Headers []Header
	Body    string
}

// Get returns the first header of that name, or "".
func (r *Reply) Get(name string) string {
	for _, h := range r.Headers {
		if strings.EqualFold(h.Name, name) {
			return h.Value
		}
	}
	return ""
}

// Parse reads a reply as RFC 3875 defines it.
func Parse(output string) (*Reply, error) {
	r := &Reply{Status: 200}
	for {
		line, rest, whole := strings.Cut(output, "\n")
		if !whole {
			return nil, ErrIncomplete
		}
		// TWiki 4 leaves a carriage return in front of its last header.
		line, output = strings.Trim(line, "\r"), rest
		if line == "" {
			break
		}
		name, value, ok := strings.Cut(line, ":")
		if !ok || name == "" || strings.ContainsAny(name, " \t") || strings.ContainsAny(line, "\r\x00") {
			return nil, ErrIncomplete
		}
		r.Headers = append(r.Headers, Header{name, strings.TrimSpace(value)})
	}
	r.Body = output
	if status := r.Get("Status"); status != "" {
		code, _, _ := strings.Cut(status, " ")
		var err error
		r.Status, err = strconv.Atoi(code)
		if err != nil {
			return nil, ErrIncomplete
		}
	} else if r.Get("Location") != "" {
		r.Status = 302
	}
	return r, nil
}

// Truncated reports whether the body is shorter than the wiki said. A longer one
// is whole: old wikis count characters where they should count bytes.
func (r *Reply) Truncated() bool {
	length, err := strconv.Atoi(r.Get("Content-Length"))
	return err == nil && len(r.Body) < length
}

// Crashed recognises an error, and the wikis' last-ditch error page, which has no status.
func (r *Reply) Crashed() bool {
	return r.Status >= 500 || r.Status == 200 && strings.HasPrefix(r.Get("Content-Type"), "text/plain") &&
		strings.Contains(r.Body[:min(len(r.Body), 200)], " detected an internal error")
}
