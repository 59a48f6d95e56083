// Package flight lets processes that want the same thing at the same time share one piece of work.
//
// The first locks a file and does the work. The others wait for the lock with the file open, and
// then read the result from it. The file's name is gone by then, or a moment later, so nothing lasts.
package flight

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// Linger is how long a result that several wanted is still given to latecomers. A crowd
// takes a while to get through the web server, and without this each part of it would work again.
const Linger = time.Second

// The file's first byte is set by whoever waits, and the second once the result behind it is whole.
const (
	wantedAt = iota
	landedAt
	resultAt
)

// Flight is one process's part in a piece of work.
type Flight struct {
	file *os.File
	// Leads is set for the process that must do the work.
	Leads bool
}

// Exists reports whether there is work to join, or may be.
func Exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// Join takes part in the work that the path names, or begins it.
func Join(path string) (*Flight, error) {
	for {
		file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
		if errors.Is(err, fs.ErrNotExist) && os.Mkdir(filepath.Dir(path), 0o777) == nil {
			continue
		} else if err != nil {
			return nil, err
		}
		f := &Flight{file: file}
		err = f.lock(syscall.LOCK_EX | syscall.LOCK_NB)
		switch {
		case errors.Is(err, syscall.EWOULDBLOCK):
			if !f.has(wantedAt) {
				_, _ = file.WriteAt([]byte{1}, wantedAt) // without it the result only does not linger
			}
			return f, nil
		case err != nil:
			f.Leave()
			return nil, err
		case f.has(landedAt) && f.isRecent():
			return f, f.lock(syscall.LOCK_SH)
		case !f.has(landedAt) && f.isNamed():
			f.Leads = true
			return f, nil
		}
		f.End()
		f.Leave()
	}
}

func (f *Flight) lock(how int) error { return syscall.Flock(int(f.file.Fd()), how) }

func (f *Flight) has(flag int64) bool {
	var value [1]byte
	_, _ = f.file.ReadAt(value[:], flag)
	return value[0] != 0
}

func (f *Flight) isRecent() bool {
	info, err := f.file.Stat()
	return err == nil && time.Since(info.ModTime()).Abs() < Linger
}

func (f *Flight) isNamed() bool {
	held, err := f.file.Stat()
	named, errNamed := os.Stat(f.file.Name())
	return err == nil && errNamed == nil && os.SameFile(held, named)
}

// Land hands the result to those who wait. If it lingers, the caller must see that the file is removed later.
func (f *Flight) Land(result []byte, mayLinger bool) (lingers bool) {
	lingers = f.has(wantedAt) && mayLinger
	if !lingers {
		f.End()
	}
	// Someone may have opened the file just before its name went, so the result is written in any case.
	if _, err := f.file.WriteAt(result, resultAt); err == nil {
		_, _ = f.file.WriteAt([]byte{1}, landedAt)
	}
	f.Leave()
	return lingers
}

// Ended returns a channel that is closed when the leader has landed or gone.
func (f *Flight) Ended() <-chan struct{} {
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if raw, err := f.file.SyscallConn(); err == nil {
			_ = raw.Control(func(fd uintptr) {
				for errors.Is(syscall.Flock(int(fd), syscall.LOCK_SH), syscall.EINTR) {
					continue
				}
			})
		}
	}()
	return ended
}

// Result is nil if the leader went without landing.
func (f *Flight) Result() []byte {
	if !f.has(landedAt) {
		return nil
	}
	result, _ := io.ReadAll(io.NewSectionReader(f.file, resultAt, 1<<40))
	return result
}

// End keeps anyone else from joining.
func (f *Flight) End() {
	if f.isNamed() {
		_ = os.Remove(f.file.Name())
	}
}

// Leave may be called twice.
func (f *Flight) Leave() { _ = f.file.Close() }
