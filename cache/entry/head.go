package entry

import "strings"

// headMagic takes the place of magic, so that Parse never takes a head for a whole entry.
const headMagic = "head1"

// Head is an entry whose body is in a file of its own, which the web server can send too.
// One file holds the heads of all a page's codings, and may have any text after them.
type Head struct {
	entry   Entry
	bodySum uint64
}

// EncodeHead returns the entry's head. In place of the body, it has the body's checksum and the coding's file ending.
func (e *Entry) EncodeHead(ending string) []byte {
	head := *e
	head.Body = string(appendField(nil, Sum(e.Body))) + ending
	file := head.Encode()
	copy(file, headMagic)
	return file
}

// FindHead returns the file's head for a file ending, if that is undamaged.
func FindHead(file, ending string) (h Head, found bool) {
	for head, rest := cutHead(file); head != ""; head, rest = cutHead(rest) {
		if e, ok := parse(head, headMagic); ok && len(e.Body) > fieldWidth && e.Body[fieldWidth:] == ending {
			sum, ok := parseField(e.Body[:fieldWidth])
			return Head{e, sum}, ok
		}
	}
	return h, false
}

// With returns the whole entry, and false if the body is not the one that the head was made for.
func (h Head) With(body string) (Entry, bool) {
	h.entry.Body = body
	return h.entry, Sum(body) == h.bodySum
}

// AfterHeads returns the text that follows a file's heads, or all of a file that has none.
func AfterHeads(file string) string {
	for head := file; head != ""; {
		head, file = cutHead(file)
	}
	return file
}

func cutHead(file string) (head, rest string) {
	if len(file) < preambleSize || !strings.HasPrefix(file, headMagic) {
		return "", file
	}
	length, ok := parseField(file[summedFrom:][:fieldWidth])
	if !ok || length > uint64(len(file)) {
		return "", file
	}
	return file[:length], file[length:]
}
