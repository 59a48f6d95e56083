package wiki

import (
	"fmt"
	"os"
	"strings"
)

// A receipt tells the cleaner that a topic's new state is accounted for. It also says
// whether the write found the topic, and with which access settings, so that it cannot
// vouch for an outside change just before it.
const receiptFormat = "%x %x %q\n" // what was found, the new state, the page

// Receipt returns the line for a write that the plugin reported.
func (t Tree) Receipt(w Write) string {
	var found, state uint64
	if w.Existed {
		found = exists | accessDigest(w.Before)
	}
	if file, err := os.Stat(t.File(w.Page)); err == nil {
		state = t.stateOf(w.Page, file, 0)
	}
	return fmt.Sprintf(receiptFormat, found, state, w.Page)
}

// Follow applies those of the receipts that carry on from what the snapshot knows.
func (s Snapshot) Follow(receipts string) {
	for line := range strings.Lines(receipts) {
		var found, state uint64
		var page string
		if _, err := fmt.Sscanf(line, receiptFormat, &found, &state, &page); err == nil && s[page]&(exists|accessMask) == found {
			s[page] = state
		}
	}
}
