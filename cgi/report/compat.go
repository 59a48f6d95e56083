//go:build !nocompat

// This file keeps the names of earlier releases working. Nothing of twpc's uses them.

package report

import (
	"io"
	"strings"

	"twpc/cache"
)

// Deprecated: use Recorder.Record.
func (m *Message) Take(s *cache.Store, out io.Writer) error {
	return Recorder{Config: s.Config, Changes: s.Changes, Tasks: s.Tasks, Outbox: s.Outbox}.Record(m, out)
}

// Drain takes the reports that the first release's plugin left in files.
//
// Deprecated: the plugin reports each save at once.
func Drain(s *cache.Store) {
	for _, name := range s.Disk.Names("inbox") {
		if Read(strings.NewReader(s.Disk.Read("inbox", name))).Take(s, io.Discard) == nil {
			_ = s.Disk.Remove("inbox/" + name)
		}
	}
}
