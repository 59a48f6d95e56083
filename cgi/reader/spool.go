package reader

import (
	"syscall"

	"twpc/cache/layout"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

// firstCheckup is the size of spool, about a hundred hits, from which each
// doubling sends one request to the builder. If cron has stopped, the builder
// starts the cleaner, so edits are published even when every view is a hit.
const firstCheckup = 4 << 10

// spool counts the hit, or returns false to have the builder answer. It must
// if the cache is read-only: nothing could then withdraw a page.
func spool(m *memory, s *settings, r *request.Request, lines *reply.Text) bool {
	path := reply.Text{Buffer: m.path[:]}
	path.Add(s.root)
	reply.AddSpoolPath(&path, r)
	fd, err := open(terminate(&path), syscall.O_WRONLY|syscall.O_APPEND|syscall.O_CREAT|syscall.O_NOFOLLOW)
	if err != 0 {
		return err == syscall.ENOSPC || err == syscall.EDQUOT
	}
	before, pieces := size(fd), [5]string{1: lines.String()}
	after := before + lines.Length
	checkup := after >= firstCheckup && before^after > before
	if checkup {
		pieces[0] = "#" // the builder counts it; this line only takes the size past the mark
		for i, c := range lines.Buffer[:lines.Length-1] {
			if c == '\n' {
				lines.Buffer[i] = ' '
			}
		}
	}
	if before < layout.SpoolLimit {
		writeAll(fd, &pieces)
	}
	release(fd)
	return !checkup
}
