package builder

import (
	"crypto/rand"
	"errors"
	"os"
	"regexp"
	"strings"
	"time"

	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/traffic"
	"twpc/cgi/gate"
	"twpc/cgi/internal/pass"
	"twpc/cgi/reply"
)

// waitedAfter tells a wait from the time that it takes to walk through an empty gate.
const waitedAfter = 50 * time.Millisecond

// takeSlot reports whether the wiki may be run. If the gate itself is broken, it may.
func (v *visit) takeSlot() bool { return v.takeSlotWithin(gate.Patience) }

func (v *visit) takeSlotWithin(patience time.Duration) bool {
	if v.who.Known() || v.held.slot != nil {
		return true
	}
	started := time.Now()
	for _, c := range v.choices() {
		var err error
		if c.shared {
			v.held.share, err = v.held.gate.TakeShare(c.queue, c.holder)
		}
		if !errors.Is(err, lock.ErrBusy) {
			v.held.slot, err = v.held.gate.EnterOn(c.queue, gate.Terms{Patience: patience, LeavesFullQueue: v.canComeBack()})
		}
		if !errors.Is(err, lock.ErrBusy) {
			v.queue = c.queue
			v.countAtGate(map[bool]string{true: traffic.Waited, false: traffic.Rendered}[time.Since(started) > waitedAfter])
			return true
		}
		// The next queue is for one that had no place, not for one that has been waited in.
		v.held.share.Release()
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
func (v *visit) choices() []choice {
	own := choice{queue: v.queue}
	if !v.store.GateAll {
		return []choice{own}
	}
	var first []choice
	ahead := gate.Passes
	if v.tries > 0 || !v.request.Reads() {
		ahead = gate.Returns
	}
	if holder, valid := v.shownPass(); valid {
		first = append(first, choice{ahead, true, holder})
	} else if session := v.wikiSession(); session != "" && !v.request.Reads() {
		first = append(first, choice{ahead, true, entry.Sum(session)})
	}
	switch {
	case !v.request.Reads():
		first = append(first, choice{gate.Forms, true, pass.Holder(v.request, v.store.Proxies())})
		if v.queue == gate.Forms {
			own.queue = gate.Other
		}
	case v.queue == gate.Parts:
		// A page's images must not use up the pass that its reader needs for the next page.
		return append([]choice{own}, first...)
	}
	return append(first, own)
}

func (v *visit) shownPass() (holder uint64, valid bool) {
	shown := v.request.Cookie(pass.CookiePrefix + v.store.ID)
	if shown == "" {
		return 0, false
	}
	return pass.Check(v.store.Disk.Read(layout.PassKey), shown, v.store.Now().Unix())
}

var sessionCookie = regexp.MustCompile(`SID=([0-9a-f]{32})\b`)

// wikiSession returns the visitor's, if the wiki has it. A guest is left one only along with a form.
func (v *visit) wikiSession() string {
	for _, match := range sessionCookie.FindAllStringSubmatch(v.request.Cookies, 4) {
		if _, err := os.Stat(v.store.SessionFile(match[1])); err == nil {
			return match[1]
		}
	}
	return ""
}

// canComeBack reports whether a refusal would lead to a quick second try with a pass.
func (v *visit) canComeBack() bool {
	_, hasPass := v.shownPass()
	return v.store.GateAll && !hasPass && v.tries == 0 && v.request.Method == "GET" && !v.embedded &&
		v.queue != gate.Parts && strings.Contains(os.Getenv("HTTP_ACCEPT"), "text/html")
}

// passKey makes the key when it is first needed. It returns "" if it cannot.
func (v *visit) passKey() string {
	folder := v.store.Disk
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

func (v *visit) refuseWithPass() {
	_, hasPass := v.shownPass()
	text := reply.Text{Buffer: make([]byte, pass.RefusalSize)}
	pass.Refusal{
		Request: v.request, Key: v.passKey(), Holder: pass.Holder(v.request, v.store.Proxies()), Now: v.store.Now().Unix(),
		Tries: v.tries, HasPass: hasPass,
	}.Write(&text)
	write(text.String())
}

// takeTries keeps the mark of a second try from the wiki.
func takeTries() (tries int64) {
	for _, name := range []string{"REQUEST_URI", "QUERY_STRING"} {
		var rest string
		rest, tries = pass.CutTries(os.Getenv(name))
		if tries > 0 {
			_ = os.Setenv(name, rest)
		}
	}
	return tries
}

func (v *visit) countAtGate(result string) {
	line := reply.Text{Buffer: make([]byte, 1024)}
	reply.AddGateLine(&line, v.script, result, v.request)
	v.spool(line.String())
}
