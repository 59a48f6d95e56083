package reader

import (
	"strings"

	"twpc/cache/layout"
	"twpc/cgi/reply"
)

// The installer writes a copy of pc-config over this blank in the program's
// file, so that a hit need only see that pc-config is still the same file.
const (
	blank64 = "................................................................"
	blank1K = blank64 + blank64 + blank64 + blank64 + blank64 + blank64 + blank64 + blank64 +
		blank64 + blank64 + blank64 + blank64 + blank64 + blank64 + blank64 + blank64
	blank = "#twpc-settings" + blank1K + blank1K + blank1K + blank1K
)

// stamped is opaque to the compiler, which would otherwise act on the blank's text.
//
//go:noinline
func stamped() string { return blank }

// Stamp returns a reader's file with the text of the pc-config at path in it, or unchanged if that does not fit.
func Stamp(program []byte, path, configuration string) []byte {
	m := new(memory)
	stamp := m.stampHead(identify(m.join(path))) + configuration
	before, after, found := strings.Cut(string(program), blank)
	if !found || len(stamp) >= len(blank) {
		return program
	}
	return []byte(before + stamp + strings.Repeat("\x00", len(blank)-len(stamp)) + after)
}

func (m *memory) stampHead(identity uint64) string {
	head := reply.Text{Buffer: m.variant[:]}
	head.AddNumber(int64(identity >> 1))
	head.Add("\n")
	return head.String()
}

// load reads the settings of the script folder, which ends with a slash. It
// fails if the builder and the cleaner would, since they alone drop pages.
func (s *settings) load(m *memory, folder string) bool {
	identity := identify(m.join(folder, layout.Config))
	if text, current := strings.CutPrefix(stamped(), m.stampHead(identity)); current {
		text, _, _ = strings.Cut(text, "\x00")
		return s.parse(text)
	}
	text, fd := readFile(m.join(folder, layout.Config), m.config[:])
	release(fd)
	// In a copy of the wiki, the settings describe the original.
	return s.parse(text) && identify(m.join(s.bin, "/", layout.Config)) == identity
}
