// Package report takes what the plugin says of writes and sign-ins. A message is
// lines of a name and percent-encoded fields; see docs/architecture.md.
package report

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path"
	"strings"

	"twpc/cache"
	"twpc/cache/pages"
	"twpc/cache/visitors"
	"twpc/cache/wiki"
	"twpc/cgi/access"
	"twpc/cgi/request"
)

// maxReport bounds the plugin's message, which holds the earlier text of the topics written.
const maxReport = 64 << 20

// Take acts on the message, and prints the cookies that the plugin should set.
func (m *Message) Take(s *cache.Store, out io.Writer) error {
	m.request.Installation = s.ID
	var cookies []string
	var err error
	if len(m.writes) > 0 || !m.change.Empty() {
		var author visitors.Visitor
		if m.request.RemoteAddr != "" {
			author = access.ToRemember(s.Config, s.Visitors, &m.request)
			cookies = append(cookies, access.SetToken(&m.request, request.LiveCookie, author.Token, false))
		}
		err = s.Changes.Record(m.writes, m.change, author, m.writer)
		s.Tasks.CleanIfCronIsLate()
	}
	if len(m.fired) > 0 {
		err = errors.Join(err, s.Changes.Apply(wiki.Change{Fires: m.fired, Cause: "a plugin fired a dependency"}))
	}
	s.Outbox.Flush()
	// Failing at the rest leaves no old page in use, so the plugin need not act on it.
	if m.user != "" {
		cookie, failed := m.recordUser(s.Visitors)
		cookies = append(cookies, cookie)
		if failed != nil {
			s.Log.Warn("a sign-in or sign-out was not recorded: %v", failed)
		}
	}
	if m.value != nil {
		failed := s.Pages.SetValue(m.value[0], m.value[1], m.value[2], m.value[3:])
		if failed != nil && !errors.Is(failed, pages.ErrOvertaken) {
			s.Log.Warn("a plugin's value was not stored: %v", failed)
		}
	}
	for _, cookie := range cookies {
		_, _ = fmt.Fprintln(out, "cookie", cookie)
	}
	return err
}

// FromCommandLine reports whether a script, not a browser, changed what pages show.
func (m *Message) FromCommandLine() bool {
	return m.request.RemoteAddr == "" && (len(m.writes) > 0 || !m.change.Empty() || len(m.fired) > 0)
}

func (m *Message) recordUser(register visitors.Register) (cookie string, err error) {
	v := visitors.Visitor{Token: m.request.Token(request.UserCookie)}
	knownCookie := register.Roles(v).Has(visitors.User)
	if m.byAddress {
		v.Address = m.request.Client("")
	}
	if m.user == "guest" {
		return access.SetToken(&m.request, request.UserCookie, "", false), register.Revoke(visitors.User, v.Names()...)
	}
	returning := register.Roles(v).Has(visitors.User)
	if !knownCookie {
		v.Token = rand.Text()
	}
	return access.SetToken(&m.request, request.UserCookie, v.Token, false), register.SignIn(v, m.user == "admin", returning)
}

// Message is one report.
type Message struct {
	request   request.Request
	writes    []wiki.Write
	change    wiki.Change
	fired     []string
	user      string // "guest", "user" or "admin"
	byAddress bool   // the wiki knows its users by address
	value     []string
	writer    string
	damaged   bool
}

// Read never fails: a message that cannot be read could have been of any change.
func Read(in io.Reader) *Message {
	text, err := io.ReadAll(io.LimitReader(in, maxReport))
	body, whole := strings.CutSuffix(string(text), "end\n")
	m := &Message{damaged: err != nil || !whole}
	for line := range strings.Lines(body) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), " ")
		for i := range fields {
			fields[i], err = url.PathUnescape(fields[i])
			if err != nil {
				m.damaged = true
			}
		}
		m.damaged = !m.add(fields[0], fields[1:]) || m.damaged
	}
	if m.damaged {
		m.change.Add(wiki.Change{Everything: true, Withdraw: true})
		m.change.Cause = "the plugin's report was damaged or too long"
	}
	return m
}

func (m *Message) add(name string, fields []string) bool {
	switch count := len(fields); {
	case name == "env" && count == 1:
		m.request.Set(fields[0])
	case name == "topic" && count == 4 && strings.Contains(fields[0], "/") && !strings.ContainsAny(fields[0], ".\n\x00"):
		m.writes = append(m.writes, wiki.Write{Page: fields[0], Removes: fields[1] == "1", Existed: fields[2] == "1", Before: fields[3]})
	case name == "web" && count == 1:
		m.change.Add(wiki.Change{Everything: true, Withdraw: true})
		m.change.Cause = "the web " + fields[0] + " was moved or removed"
	case name == "file" && count == 1 && !strings.ContainsAny(fields[0], "\n\x00"):
		m.change.Add(wiki.Change{Cause: "a plugin wrote " + fields[0], Fires: []string{wiki.File + fields[0], wiki.File + path.Dir(fields[0]), wiki.Anything}})
	case name == "hidden" && count == 1:
		for i := range m.writes {
			m.writes[i].Removes = m.writes[i].Removes || m.writes[i].Page == fields[0]
		}
	case name == "writer" && count == 1 && strings.Trim(fields[0], "0123456789-") == "":
		m.writer = fields[0]
	case name == "fire" && count == 1:
		m.fired = append(m.fired, fields[0])
		// A page that searched the topic's web does not list the topic as well.
		if page, isTopic := strings.CutPrefix(fields[0], wiki.Topic); isTopic {
			m.fired = append(m.fired, wiki.Search+path.Dir(page))
		}
	case name == "user" && count == 2:
		m.user, m.byAddress = fields[0], fields[1] == "1"
	case name == "value" && count >= 3:
		m.value = fields
	default:
		return false
	}
	return true
}
