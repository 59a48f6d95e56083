// Package cases reads requests.txt, the table of requests that every copy of twpc's policy is tested against.
package cases

import (
	_ "embed" // for the table
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

//go:embed requests.txt
var table string

// These are the values of --ignore-params, --cache-params and --vary-cookie that the table assumes.
const (
	IgnoreParams = "ref"
	CacheParams  = "say,skin=print"
	VaryCookies  = "theme,font.size"
)

// Case is one row of the table.
type Case struct {
	// Name gives the row's line and its request, for messages.
	Name                  string
	Method, Script, Query string
	// Headers are written "Name: value", and Variables "NAME=value".
	Headers, Variables []string
	// Facts are the row's verdict and the words after it.
	Facts []string
	// Stricter names the copies of the policy that are stricter than Go for this row.
	Stricter []string
}

var (
	letters  = regexp.MustCompile(`\{\d+ letters\}`)
	variable = regexp.MustCompile(`^[A-Z_]+=`)
)

// All returns the rows for the installation with this id.
func All(id string) (all []Case) {
	text := letters.ReplaceAllStringFunc(strings.ReplaceAll(table, "{id}", id), func(placeholder string) string {
		length, _ := strconv.Atoi(strings.Fields(placeholder[1:])[0])
		return strings.Repeat("a", length)
	})
	for i, line := range strings.Split(text, "\n") {
		if line != "" && line[0] != '#' {
			all = append(all, parse(i+1, line))
		}
	}
	return all
}

func parse(number int, line string) Case {
	request, answer, _ := strings.Cut(line, " => ")
	facts, stricter, _ := strings.Cut(answer, " but ")
	parts := strings.Split(strings.TrimSpace(request), " | ")
	c := Case{Name: fmt.Sprintf("requests.txt:%d: %.100s", number, strings.TrimSpace(request)), Facts: strings.Fields(facts), Stricter: strings.Fields(stricter)}
	method, target, _ := strings.Cut(parts[0], " ")
	c.Method = method
	c.Script, c.Query, _ = strings.Cut(target, "?")
	for _, part := range parts[1:] {
		if variable.MatchString(part) {
			c.Variables = append(c.Variables, part)
		} else {
			c.Headers = append(c.Headers, part)
		}
	}
	return c
}

// Is reports whether the row has this verdict or fact.
func (c Case) Is(fact string) bool { return slices.Contains(c.Facts, fact) }

// Value returns what follows "name=" among the row's facts, or "".
func (c Case) Value(name string) string {
	for _, fact := range c.Facts {
		if value, found := strings.CutPrefix(fact, name+"="); found {
			return value
		}
	}
	return ""
}

// IsStricter reports whether the row says that this copy of the policy is stricter than Go.
func (c Case) IsStricter(name string) bool { return slices.Contains(c.Stricter, name) }

// Environment returns the CGI variables that a web server would set for the request. It joins repeated headers with commas, as Apache does.
func (c Case) Environment() map[string]string {
	all := map[string]string{"REQUEST_METHOD": c.Method, "QUERY_STRING": c.Query, "HTTP_HOST": "wiki.example", "SERVER_PORT": "8080"}
	for _, header := range c.Headers {
		name, value, _ := strings.Cut(header, ": ")
		name = "HTTP_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		if earlier := all[name]; earlier != "" {
			value = earlier + ", " + value
		}
		all[name] = value
	}
	for _, setting := range c.Variables {
		name, value, _ := strings.Cut(setting, "=")
		all[name] = value
	}
	return all
}
