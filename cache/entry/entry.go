// Package entry is the format of a stored reply: one line of fixed-width
// fields, then CGI headers and a body. Parse neither allocates nor panics,
// so the reader can call it before the Go runtime starts.
package entry

import "strings"

const (
	magic      = "twpc1"
	fieldCount = 7
	fieldWidth = 1 + 16 // a space and 64 bits of hex
	// preambleSize is the length of the first line.
	preambleSize = len(magic) + fieldCount*fieldWidth + 1
	// The checksum is the first field, and covers all that follows it.
	summedFrom = len(magic) + fieldWidth
	// clockSlack is how many seconds hosts' clocks may differ by before an entry from the future counts as expired.
	clockSlack = 60
)

// Entry is one complete reply.
type Entry struct {
	Key     uint64 // which page and variant this is; see Sum
	Built   int64  // Unix time
	Expires int64  // Unix time, or 0 for never
	// Content holds the header lines that only a full reply carries.
	Content string
	// Shared holds the header lines that a 304 carries too.
	Shared string
	Body   string
}

// Expired reports whether the entry's timer has run out. A clock that was set
// back counts, or the page would outlive its timer by the size of the jump.
func (e *Entry) Expired(now int64) bool {
	return e.Expires != 0 && (now >= e.Expires || now < e.Built-clockSlack)
}

// Header returns the value of a stored header. The name ends with ": ".
func (e *Entry) Header(name string) string {
	for _, lines := range [...]string{e.Shared, e.Content} {
		for lines != "" {
			var line string
			line, lines, _ = strings.Cut(lines, "\r\n")
			if value, ok := strings.CutPrefix(line, name); ok {
				return value
			}
		}
	}
	return ""
}

// Encode returns the contents of the entry's file.
func (e *Entry) Encode() []byte {
	size := preambleSize + len(e.Content) + len(e.Shared) + len(e.Body)
	file := append(make([]byte, 0, size), magic...)
	for _, field := range [fieldCount]uint64{
		0, uint64(size), e.Key, uint64(e.Built), uint64(e.Expires), uint64(len(e.Content)), uint64(len(e.Shared)),
	} {
		file = appendField(file, field)
	}
	file = append(append(append(append(file, '\n'), e.Content...), e.Shared...), e.Body...)
	appendField(file[:len(magic)], Sum(string(file[summedFrom:])))
	return file
}

// Parse reads a file. Another version, a wrong length or a wrong checksum gives false.
func Parse(file string) (e Entry, ok bool) { return parse(file, magic) }

func parse(file, kind string) (e Entry, ok bool) {
	if len(file) < preambleSize || !strings.HasPrefix(file, kind) {
		return e, false
	}
	var fields [fieldCount]uint64
	for i := range fields {
		fields[i], ok = parseField(file[len(magic)+i*fieldWidth:][:fieldWidth])
		if !ok {
			return e, false
		}
	}
	rest, content, shared := file[preambleSize:], fields[5], fields[6]
	if fields[1] != uint64(len(file)) || content > uint64(len(rest)) || shared > uint64(len(rest))-content ||
		fields[0] != Sum(file[summedFrom:]) {
		return e, false
	}
	return Entry{
		Key: fields[2], Built: int64(fields[3]), Expires: int64(fields[4]),
		Content: rest[:content], Shared: rest[content : content+shared], Body: rest[content+shared:],
	}, true
}

// Sum is a checksum that detects damage at several gigabytes a second, but does not resist forgery. The
// reader cannot use the standard checksums, whose tables are filled in only when the Go runtime starts.
func Sum(s string) uint64 {
	const odd = 0x9e3779b97f4a7c15
	a, b := uint64(len(s)), uint64(odd)
	for ; len(s) >= 16; s = s[16:] {
		a, b = (a^word(s))*odd, (b^word(s[8:]))*odd
		a, b = a<<29|a>>35, b<<29|b>>35
	}
	for i := range len(s) {
		a = (a ^ uint64(s[i])) * odd
		a ^= a >> 32
	}
	a = (a ^ b<<17 ^ b>>47) * odd
	return a ^ a>>32
}

func word(s string) uint64 {
	_ = s[7]
	return uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
		uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
}

const hexDigits = "0123456789abcdef"

func appendField(file []byte, value uint64) []byte {
	file = append(file, ' ')
	for shift := 60; shift >= 0; shift -= 4 {
		file = append(file, hexDigits[value>>shift&15])
	}
	return file
}

func parseField(field string) (value uint64, ok bool) {
	for i := 1; i < len(field); i++ {
		digit := strings.IndexByte(hexDigits, field[i])
		if digit < 0 {
			return 0, false
		}
		value = value<<4 | uint64(digit)
	}
	return value, field[0] == ' '
}
