// Package admission takes one request through the gate: it chooses the queues, holds the slot, and writes the refusal.
package admission

import (
	"cmp"
	"crypto/rand"
	"errors"
	"os"
	"regexp"
	"strings"
	"time"

	"twpc/cache/config"
	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/traffic"
	"twpc/cgi/gate"
	"twpc/cgi/internal/backend"
	"twpc/cgi/internal/count"
	"twpc/cgi/internal/pass"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

// waitedAfter tells a wait from the time that it takes to walk through an empty gate.
const waitedAfter = 50 * time.Millisecond

// Ticket is one request's standing at the gate.
type Ticket struct {
	Config  *config.Config
	Spool   count.Spool
	Gate    gate.Gate
	Request *request.Request
	Script  string
	// Exempt is set for visitors who are more than guests.
	Exempt bool
	// Queue is the one to wait in, and then the one that was waited in.
	Queue gate.Queue
	// Tries counts the times that the browser has come back after a refusal.
	Tries int64

	// slot is held while the wiki runs. With it go a pass's share of the gate, and the lock of a session that is given a token.
	slot, share, session *lock.Lock
}

// Enter reports whether the wiki may be run. If the gate itself is broken, it may.
func (t *Ticket) Enter() bool { return t.EnterWithin(gate.Patience) }

// EnterWithin is Enter with a shorter wait.
func (t *Ticket) EnterWithin(patience time.Duration) bool {
	if t.Exempt || t.slot != nil {
		return true
	}
	started := time.Now()
	for _, c := range t.choices() {
		var err error
		if c.shared {
			t.share, err = t.Gate.TakeShare(c.queue, c.holder)
		}
		if !errors.Is(err, lock.ErrBusy) {
			t.slot, err = t.Gate.EnterOn(c.queue, gate.Terms{Patience: patience, LeavesFullQueue: t.canComeBack()})
		}
		if !errors.Is(err, lock.ErrBusy) {
			t.Queue = c.queue
			t.Spool.Gate(t.Script, map[bool]string{true: traffic.Waited, false: traffic.Rendered}[time.Since(started) > waitedAfter])
			return true
		}
		// The next queue is for one that had no place, not for one that has been waited in.
		t.share.Release()
		if time.Since(started) > min(patience, time.Second)/2 {
			break
		}
	}
	return false
}

// choice is a queue that a visitor may wait in. A holder has only a share of some.
type choice struct {
	queue  gate.Queue
	shared bool
	holder uint64
}

// choices are in the order in which they are tried.
func (t *Ticket) choices() []choice {
	own := choice{queue: t.Queue}
	if !t.Config.GateAll {
		return []choice{own}
	}
	var first []choice
	ahead := gate.Passes
	if t.Tries > 0 || !t.Request.Reads() {
		ahead = gate.Returns
	}
	if holder, valid := t.shownPass(); valid {
		first = append(first, choice{ahead, true, holder})
	} else if session := t.wikiSession(); session != "" && !t.Request.Reads() {
		first = append(first, choice{ahead, true, entry.Sum(session)})
	}
	switch {
	case !t.Request.Reads():
		first = append(first, choice{gate.Forms, true, pass.Holder(t.Request, t.Config.Proxies())})
		if t.Queue == gate.Forms {
			own.queue = gate.Other
		}
	case t.Queue == gate.Parts:
		// A page's images must not use up the pass that its reader needs for the next page.
		return append([]choice{own}, first...)
	}
	return append(first, own)
}

func (t *Ticket) shownPass() (holder uint64, valid bool) {
	shown := t.Request.Cookie(pass.CookiePrefix + t.Config.ID)
	if shown == "" {
		return 0, false
	}
	return pass.Check(t.Spool.Disk.Read(layout.PassKey), shown, t.Spool.Disk.Now().Unix())
}

var sessionCookie = regexp.MustCompile(`SID=([0-9a-f]{32})\b`)

// wikiSession returns the id of the visitor's session, if the wiki has it. A guest is left one only along with a form.
func (t *Ticket) wikiSession() string {
	for _, match := range sessionCookie.FindAllStringSubmatch(t.Request.Cookies, 4) {
		if _, err := os.Stat(t.Config.SessionFile(match[1])); err == nil {
			return match[1]
		}
	}
	return ""
}

// canComeBack reports whether a refusal would lead to a quick second try with a pass.
func (t *Ticket) canComeBack() bool {
	_, hasPass := t.shownPass()
	return t.Config.GateAll && !hasPass && t.Tries == 0 && t.Request.Method == "GET" && !t.Request.Embedded(t.Config.ViewURL) &&
		t.Queue != gate.Parts && strings.Contains(os.Getenv("HTTP_ACCEPT"), "text/html")
}

// passKey makes the key when it is first needed. It returns "" if it cannot.
func (t *Ticket) passKey() string {
	folder := t.Spool.Disk
	if len(folder.Read(layout.PassKey)) != pass.KeySize {
		key := make([]byte, pass.KeySize)
		_, _ = rand.Read(key) // it never fails
		// Of several who make one at once, the first to link it wins.
		if temp, err := folder.Stage(key); err == nil && os.Chmod(temp, 0o660) == nil && os.Link(temp, folder.Path(layout.PassKey)) != nil &&
			len(folder.Read(layout.PassKey)) != pass.KeySize {
			_ = folder.Place(temp, layout.PassKey)
		} else {
			_ = os.Remove(temp)
		}
	}
	return folder.Read(layout.PassKey)
}

// Refusal returns the whole reply for a request that was not let in. It has a pass, with which a browser comes back.
func (t *Ticket) Refusal() string {
	_, hasPass := t.shownPass()
	text := reply.Text{Buffer: make([]byte, pass.RefusalSize)}
	pass.Refusal{
		Request: t.Request, Key: t.passKey(), Holder: pass.Holder(t.Request, t.Config.Proxies()), Now: t.Spool.Disk.Now().Unix(),
		Tries: t.Tries, HasPass: hasPass,
	}.Write(&text)
	return text.String()
}

// TakeTries returns the count of a browser's retries, and takes it out of the environment so that the wiki never sees it.
func TakeTries() (tries int64) {
	for _, name := range []string{"REQUEST_URI", "QUERY_STRING"} {
		var rest string
		rest, tries = pass.CutTries(os.Getenv(name))
		if tries > 0 {
			_ = os.Setenv(name, rest)
		}
	}
	return tries
}

// AwaitOtherTokens is needed because the wiki does not lock a session: of two tokens that it makes at once, it may keep only one.
// A new visitor is given a session with each, and the browser keeps the one that comes last.
func (t *Ticket) AwaitOtherTokens() {
	if t.Request.Query == layout.TokenQuery {
		browser := cmp.Or(t.wikiSession(), t.Request.Client(t.Config.Proxies())+t.Request.UserAgent)
		t.session, _ = t.Gate.AwaitSession(entry.Sum(browser)) // without the lock, it is worth a try
	}
}

// Nice returns the niceness of a live render, which follows the queue.
func (t *Ticket) Nice() int {
	switch {
	case t.Queue == gate.Returns, t.Queue == gate.Passes:
		return backend.NiceBuild
	case t.Queue == gate.Other && t.Request.Reads():
		return backend.NiceBackground
	}
	return backend.NiceLive
}

// WaitInPlace calls wait, if there is a place for one more who waits for someone else's slow render.
func (t *Ticket) WaitInPlace(wait func() bool) bool {
	place, err := t.Gate.TakePlace(gate.Slow)
	defer place.Release()
	return err == nil && wait()
}

// SlotReleaser returns a function that gives up the slot alone. Another goroutine may call it.
func (t *Ticket) SlotReleaser() func() { return t.slot.Release }

// Leave gives up all that the request holds.
func (t *Ticket) Leave() {
	t.slot.Release()
	t.slot = nil
	t.share.Release()
	t.session.Release()
}
