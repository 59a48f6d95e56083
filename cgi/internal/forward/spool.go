package forward

import (
	"bytes"
	"io"
	"os"
	"strconv"

	"twpc/cache/disk"
)

// maxSpooled is how much of a request or a reply is kept on disk for a slow client. The rest passes straight through.
const maxSpooled = 256 << 20

// HasBody reports whether the request has a body.
func HasBody() bool {
	length := os.Getenv("CONTENT_LENGTH")
	return length != "" && length != "0" || os.Getenv("HTTP_TRANSFER_ENCODING") != ""
}

// scratch is a file that has no name, and so cannot be left behind. It takes nothing more once it is full, or the disk is.
type scratch struct {
	file *os.File
	size int64
}

func newScratch(folder *disk.Folder) *scratch {
	file, err := os.CreateTemp(folder.Path(disk.TempDir), "")
	if err == nil {
		_ = os.Remove(file.Name())
	}
	return &scratch{file: file}
}

func (s *scratch) add(data []byte) bool {
	if s.size+int64(len(data)) > maxSpooled {
		return false
	}
	if _, err := s.file.WriteAt(data, s.size); err != nil {
		return false
	}
	s.size += int64(len(data))
	return true
}

func (s *scratch) contents() io.Reader {
	if s.size == 0 {
		return bytes.NewReader(nil)
	}
	return io.NewSectionReader(s.file, 0, s.size)
}

// TakeBody waits for the request's body, and returns it. It is nil if there is none.
func TakeBody(folder *disk.Folder) io.Reader {
	if !HasBody() {
		return nil
	}
	var input io.Reader = os.Stdin
	if length, err := strconv.ParseInt(os.Getenv("CONTENT_LENGTH"), 10, 64); err == nil && length > 0 {
		input = io.LimitReader(input, length)
	}
	for held, buffer := newScratch(folder), make([]byte, 64<<10); ; {
		n, err := input.Read(buffer)
		if n > 0 && !held.add(buffer[:n]) {
			return io.MultiReader(held.contents(), bytes.NewReader(buffer[:n]), input)
		} else if err != nil {
			return held.contents()
		}
	}
}

// largeReply takes output that is too large for memory.
type largeReply struct {
	folder  *disk.Folder
	headers string
	// spills has it kept on disk while there is room, and beforeSending is called if there is not.
	spills        bool
	beforeSending func()

	held          *scratch
	used, sending bool
}

func (l *largeReply) Write(data []byte) (int, error) {
	if !l.used && l.spills {
		l.held = newScratch(l.folder)
	}
	l.used = true
	if l.spills && !l.sending {
		if l.held.add(data) {
			return len(data), nil
		}
		l.beforeSending()
	}
	if err := l.send(); err != nil {
		return 0, err
	}
	return os.Stdout.Write(data)
}

// send passes on what has been held.
func (l *largeReply) send() (err error) {
	if l.sending {
		return nil
	}
	l.sending = true
	_, err = os.Stdout.WriteString(l.headers)
	if l.held != nil {
		_, err = io.Copy(os.Stdout, l.held.contents())
	}
	return err
}
