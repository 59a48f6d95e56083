package reader

import (
	"syscall"

	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cgi/reply"
)

// doors bounds the files. Two cold pages seldom share one, and then one waits a little.
const doors = 256

// awaitFirstComer keeps a crowd at a cold page from starting a builder each,
// which would take the processor from the one that renders. The first comer
// locks a door, which its builder inherits as layout.Door and soon opens; the
// others wait here. It reports whether this request waited.
func awaitFirstComer(m *memory, s *settings, page string) bool {
	fd, err := openLock(m, s, "door-", entry.Sum(page)%doors)
	if err != 0 {
		return false
	}
	err = flock(fd, syscall.LOCK_EX|syscall.LOCK_NB)
	if err == 0 && !inTests {
		bequeath(fd, layout.Door)
	}
	waited := err == syscall.EWOULDBLOCK && flock(fd, syscall.LOCK_SH) == 0
	closeFile(fd)
	return waited
}

func openLock(m *memory, s *settings, prefix string, number uint64) (int, syscall.Errno) {
	path := reply.Text{Buffer: m.path[:]}
	path.Add(s.root, "/", layout.Locks, "/", prefix)
	path.AddNumber(int64(number))
	return open(terminate(&path), syscall.O_RDWR|syscall.O_CREAT|syscall.O_NOFOLLOW)
}
