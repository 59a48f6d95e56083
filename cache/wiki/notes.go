package wiki

import (
	"fmt"
	"strings"
)

// A note tells the cleaner that a topic's new signature is accounted for. It
// also says what the write found, so that it cannot vouch for an outside change
// just before it: whether the topic existed and, if it had access settings, its size.
const noteFormat = "%x %x %x %q\n" // a mask, those bits of the earlier signature, the new one, the page

// Note returns the line for a write that the plugin reported.
func (t Tree) Note(w Write) string {
	var mask, before uint64 = exists, 0
	if w.Existed {
		before = exists | uint64(len(w.Before))&sizeMask
	}
	// Other saves may be reported late and together, so their sizes need not follow on.
	if accessLines(w.Before) != "" {
		mask |= sizeMask
	}
	return fmt.Sprintf(noteFormat, mask, before&mask, t.signatureOf(w.Page), w.Page)
}

// Follow applies those of the notes that carry on from what the snapshot knows.
func (s Snapshot) Follow(notes string) {
	for line := range strings.Lines(notes) {
		var mask, before, after uint64
		var page string
		if _, err := fmt.Sscanf(line, noteFormat, &mask, &before, &after, &page); err == nil && s[page]&mask == before {
			s[page] = after
		}
	}
}
