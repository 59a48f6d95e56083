package reader

import (
	"syscall"

	"twpc/cache/layout"
	"twpc/cgi/internal/pass"
	"twpc/cgi/internal/policy"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

// refuse answers a request that needs a render of its own, if it is a guest's GET, has no pass,
// and its queue is full. If not, it writes nothing and returns false.
func refuse(m *memory, s *settings, r *request.Request, class *policy.Class, out int) bool {
	script, client := class.Script.Name, class.Visitor.Address
	if _, tries := pass.CutTries(r.Query); tries > 0 || s.gateAll != on || !class.Reads || !class.NeedsOwnRender() ||
		class.Visitor.ClaimsIdentity || r.HasOwnCookie() || r.Embedded(s.viewURL) || !isFull(m, s, class.Script) || hasRecord(m, s, client) {
		return false
	}
	key, fd := readFile(m.join(s.root, "/", layout.PassKey), m.variant[:])
	release(fd)
	line := reply.Text{Buffer: m.line[:]}
	reply.AddGateLine(&line, script, "refused", r)
	if script == layout.View {
		reply.AddSpoolLine(&line, "refused", 0, "", "", client)
		reply.AddWhyLine(&line, "busy")
	}
	if len(key) != pass.KeySize || !spool(m, s, r, &line) {
		return false
	}
	text := reply.Text{Buffer: m.file[:pass.RefusalSize]}
	pass.Refusal{Request: r, Key: key, Holder: pass.Holder(r, s.trustedProxies), Now: now()}.Write(&text)
	writeAll(out, &[5]string{text.String()})
	return true
}

// isFull tries the last place first, since that is the last to be taken.
func isFull(m *memory, s *settings, script policy.Script) bool {
	queue, places := script.Queue()
	host := hostName(m.name[:])
	for place := places - 1; place >= 0; place-- {
		path := reply.Text{Buffer: m.path[:]}
		path.Add(s.root, "/", layout.Locks, "/", layout.GatePrefix, host, "/", queue, "-")
		path.AddNumber(int64(place))
		fd, err := open(terminate(&path), syscall.O_RDONLY|syscall.O_NOFOLLOW|syscall.O_NONBLOCK)
		if err != 0 {
			return false
		}
		err = flock(fd, syscall.LOCK_SH|syscall.LOCK_NB)
		closeFile(fd)
		if err != syscall.EWOULDBLOCK {
			return false
		}
	}
	return true
}
