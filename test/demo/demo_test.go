package demo

import (
	"context"
	"strings"
	"testing"
)

// screen ends the demo once it has printed its last line.
type screen struct {
	strings.Builder
	stop context.CancelFunc
}

func (s *screen) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "Ctrl-C") {
		s.stop()
	}
	return s.Builder.Write(line)
}

func TestTheInstallerFindsTheDemosServerRunning(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	out := &screen{stop: stop}
	if err := Run(ctx, out); err != nil {
		t.Fatal(err)
	}
	if said := out.String(); !strings.Contains(said, "WebHome through twpc") || strings.Contains(said, "no running") {
		t.Error(said)
	}
}
