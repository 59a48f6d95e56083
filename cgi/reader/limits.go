package reader

import (
	"syscall"

	"twpc/cache/layout"
	"twpc/cgi/reply"
)

// A limit on processes counts threads, and Go's runtime dies if it is refused
// one. A builder with its render and its compressor takes up to half of
// processesPerSeat, so under a limit only a few run, and the other half is left
// for requests that go straight to the wiki.
const (
	processesPerSeat = 32
	// mostSeats is more builders than the gate lets wait.
	mostSeats = 128
)

// obstacle names the limit that keeps a builder from starting now, or returns "".
func obstacle(m *memory, s *settings) string {
	if addressSpaceLimit() < layout.RuntimeSpace {
		return reply.MemoryLimit
	}
	// Rounding to the nearest gives one seat to the smallest limit that a builder fits in.
	seats := (min(processLimit(), mostSeats*processesPerSeat) + processesPerSeat/2) / processesPerSeat
	if seats == mostSeats || takeSeat(m, s, seats) {
		return ""
	}
	return reply.ProcessLimit
}

func takeSeat(m *memory, s *settings, seats uint64) bool {
	for seat := range seats {
		fd, err := openLock(m, s, "seat-", seat)
		if err != 0 {
			return true // the cache is damaged, and only the builder can mend it
		}
		if err = flock(fd, syscall.LOCK_EX|syscall.LOCK_NB); err == 0 {
			bequeath(fd, layout.Seat)
		}
		if closeFile(fd); err != syscall.EWOULDBLOCK {
			return true
		}
	}
	return false
}
