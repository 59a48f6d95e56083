package forward

import (
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"
)

// sender writes a reply to the client. It drops errors, which only mean that the client has gone.
type sender struct {
	client  io.Writer
	headers string
	spool   *spool
	// done is made when sending from the spool begins, and closed when it ends.
	done chan struct{}
}

// begin starts to send, and returns where the script's output goes. Writes to that fail once the client has gone.
func (s *sender) begin() io.Writer {
	// A broken pipe would otherwise end this process, and leave the script running without a slot.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	s.done = make(chan struct{})
	go func() {
		defer close(s.done)
		defer s.spool.discard()
		_, _ = io.Copy(s.client, io.MultiReader(strings.NewReader(s.headers), s.spool))
	}()
	return s.spool
}

func (s *sender) hasBegun() bool { return s.done != nil }

// finish sends the rest of the spool, or else the reply that was held back.
func (s *sender) finish(held string) {
	if !s.hasBegun() {
		_, _ = io.WriteString(s.client, s.headers+held)
		return
	}
	s.spool.close()
	<-s.done
}
