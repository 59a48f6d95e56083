package forward

import (
	"bytes"
	"io"
	"sync"
	"time"
)

const (
	// maxBuffered is how much of a body or a reply is kept in memory before it spills to disk.
	maxBuffered = 1 << 20
	// askAgainAfter is the pause after the budget had no chunk, since looking for one costs many system calls.
	askAgainAfter = time.Second
)

// spool is a queue of bytes between a script and a client, with one writer and one reader.
// It fills memory first, and then chunks of the budget, each of which it gives back as soon as it has been read.
type spool struct {
	budget Budget
	// blocked is called whenever Write has to wait for the reader.
	blocked func()

	mutex   sync.Mutex
	changed sync.Cond
	// parts are in order, and none is empty.
	parts               []part
	inMemory, maxMemory int
	refused             time.Time
	// closed says that nothing more can be written.
	closed bool
}

// part is a *bytes.Buffer or a *chunk.
type part interface {
	io.Reader
	Len() int
}

func newSpool(budget Budget, blocked func()) *spool {
	s := &spool{budget: budget, blocked: blocked, maxMemory: maxBuffered}
	s.changed.L = &s.mutex
	return s
}

// change calls f under the lock, and wakes whoever waits.
func (s *spool) change(f func()) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	f()
	s.changed.Broadcast()
}

// offer takes all of the data, or reports that there is no room.
func (s *spool) offer(data []byte) (taken bool) {
	s.change(func() { taken = !s.closed && s.add(data) })
	return taken
}

// Write waits for room. It fails once the spool is closed.
func (s *spool) Write(data []byte) (n int, err error) {
	if s.offer(data) {
		return len(data), nil
	}
	s.mutex.Lock()
	closed := s.closed
	s.mutex.Unlock()
	if !closed {
		s.blocked()
	}
	s.change(func() {
		for !s.closed && !s.add(data) {
			s.changed.Wait()
		}
		if n = len(data); s.closed {
			n, err = 0, io.ErrClosedPipe
		}
	})
	return n, err
}

func (s *spool) add(data []byte) bool {
	var last part
	if len(s.parts) > 0 {
		last = s.parts[len(s.parts)-1]
	}
	if c, onDisk := last.(*chunk); len(data) == 0 || onDisk && c.add(data) {
		return true
	}
	if s.inMemory == 0 || s.inMemory+len(data) <= s.maxMemory {
		if buffer, ok := last.(*bytes.Buffer); ok {
			buffer.Write(data)
		} else {
			s.parts = append(s.parts, bytes.NewBuffer(bytes.Clone(data)))
		}
		s.inMemory += len(data)
		return true
	}
	if time.Since(s.refused) < askAgainAfter {
		return false
	}
	if c := s.budget.take(); c != nil {
		if c.add(data) {
			s.parts = append(s.parts, c)
			return true
		}
		c.release()
	}
	s.refused = time.Now()
	return false
}

// Read waits for bytes. It returns io.EOF once the spool is closed and empty.
func (s *spool) Read(data []byte) (n int, err error) {
	s.change(func() {
		for len(s.parts) == 0 && !s.closed {
			s.changed.Wait()
		}
		if len(s.parts) == 0 {
			err = io.EOF
			return
		}
		n, err = s.parts[0].Read(data)
		if _, ok := s.parts[0].(*bytes.Buffer); ok {
			s.inMemory -= n
		}
		if s.parts[0].Len() == 0 {
			s.dropFirst()
		}
	})
	return n, err
}

func (s *spool) dropFirst() {
	if c, onDisk := s.parts[0].(*chunk); onDisk {
		c.release()
	}
	s.parts[0], s.parts = nil, s.parts[1:]
}

// allowInMemory changes the limit on memory.
func (s *spool) allowInMemory(limit int) { s.change(func() { s.maxMemory = limit }) }

// close is called by the writer, after its last bytes.
func (s *spool) close() { s.change(func() { s.closed = true }) }

// discard closes the spool, and gives back all that it holds.
func (s *spool) discard() {
	s.change(func() {
		for s.closed = true; len(s.parts) > 0; {
			s.dropFirst()
		}
	})
}
