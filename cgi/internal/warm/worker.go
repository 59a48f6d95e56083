package warm

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"twpc/cache/disk"
	"twpc/cgi/render"
)

const (
	// answerWithin allows for the loading of modules that an earlier worker has named.
	answerWithin = 3 * time.Second
	// mostInput is the largest body that is copied for a worker.
	mostInput  = 1 << 20
	idlePrefix = "idle-"
)

// Hire is a render.Workers that takes workers from a pool.
type Hire struct {
	Pool
	// Like, if it is set, names the jobs that may follow one another in one process. None may hold anything of a visitor's.
	Like string
	// Version is that of the wiki's content. Workers that began under another are retired.
	Version string
	// UsedOnly keeps a process that needs a single render from starting a pool for it.
	UsedOnly bool
}

// Missed is told that a job had to start a new process.
func (h Hire) Missed() {
	if !h.UsedOnly {
		_ = h.Kindle() // the installer and --check report what stands in the way
	}
}

// Start returns nil if no worker has taken the job.
func (h Hire) Start(j render.Job, stdout io.Writer) render.Running {
	if h.checkFolder() != nil {
		return nil
	}
	pools, class := slices.Compact([]string{h.name(0), h.name(niceness())}), ""
	j.Nice = max(j.Nice, niceness())
	if h.Like != "" && !countsTime() {
		class = fmt.Sprintf("%.8s-%.12s", disk.HashedName(h.Version), disk.HashedName(fmt.Sprint(pools[0], j.Nice, h.Like)))
		for _, name := range h.idle(class) {
			if w := h.offer(name, class, j, stdout); w != nil {
				return w
			}
		}
	}
	for _, name := range pools {
		if w := h.offer(name, class, j, stdout); w != nil {
			return w
		}
	}
	return nil
}

// idle lists the sockets of the class's waiting workers. If there is none and all seats are taken, it frees one.
func (h Hire) idle(class string) (names []string) {
	entries, _ := os.ReadDir(h.folder())
	version, _, _ := strings.Cut(class, "-")
	var others []string
	for _, e := range entries {
		switch rest, isIdle := strings.CutPrefix(e.Name(), idlePrefix); {
		case !isIdle:
		case strings.HasPrefix(rest, class):
			names = append(names, e.Name())
		case strings.HasPrefix(rest, version):
			others = append(others, e.Name())
		default:
			h.dismiss(e.Name())
		}
	}
	if names == nil && len(others) >= h.Slots {
		h.dismiss(others[0])
	}
	return names
}

// dial does not wait if the socket's queue is full.
func (p Pool) dial(name string) (*os.File, error) {
	folder, err := os.Open(p.folder())
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	fd, err := syscall.Socket(syscall.AF_UNIX, syscall.SOCK_STREAM|syscall.SOCK_CLOEXEC|syscall.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	if err := syscall.Connect(fd, &syscall.SockaddrUnix{Name: shortPath(folder, name)}); err != nil {
		syscall.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

// dismiss wakes the listener, which then finds that it has no name, or no job.
func (p Pool) dismiss(name string) {
	connection, err := p.dial(name)
	_ = os.Remove(filepath.Join(p.folder(), name))
	if err == nil {
		connection.Close()
	}
}

// claim connects to a socket. A worker takes one caller only, so whoever renames its socket has it.
func (p Pool) claim(name string) (*os.File, error) {
	if !strings.HasPrefix(name, idlePrefix) {
		return p.dial(name)
	}
	taken := "taken-" + name
	if err := os.Rename(filepath.Join(p.folder(), name), filepath.Join(p.folder(), taken)); err != nil {
		return nil, err
	}
	defer func() { _ = os.Remove(filepath.Join(p.folder(), taken)) }()
	return p.dial(taken)
}

// worker is a job that is running.
type worker struct {
	pid     int
	control *os.File
	answers *bufio.Reader
	pipes   []*os.File
	copying sync.WaitGroup
	ended   atomic.Bool
}

func (p Pool) offer(socket, class string, j render.Job, stdout io.Writer) *worker {
	control, err := p.claim(socket)
	if err != nil {
		return nil
	}
	w := &worker{control: control, answers: bufio.NewReader(control)}
	// Perl cannot be sent descriptors without a module that it may lack, so the worker opens these by name.
	files := filepath.Join(p.folder(), "job-"+rand.Text())
	defer func() { _, _, _ = os.Remove(files+".in"), os.Remove(files+".out"), os.Remove(files+".err") }()
	if errors.Join(writeInput(files+".in", j.Stdin), w.openPipe(files+".out"), w.openPipe(files+".err")) != nil || w.brief(j, files, class) != nil {
		w.close()
		return nil
	}
	for i, to := range []io.Writer{stdout, j.Stderr} {
		if to == nil {
			to = io.Discard
		}
		w.copying.Go(func() { w.copy(to, w.pipes[i]) })
	}
	return w
}

// writeInput leaves the input as it was, for a new process to read if need be.
func writeInput(path string, input io.Reader) error {
	var body []byte
	if input != nil {
		whole, ok := input.(io.ReaderAt)
		if !ok {
			return errors.ErrUnsupported
		}
		var err error
		if body, err = io.ReadAll(io.NewSectionReader(whole, 0, mostInput)); err != nil || len(body) == mostInput {
			return errors.ErrUnsupported
		}
	}
	return os.WriteFile(path, body, 0o600)
}

func (w *worker) openPipe(path string) error {
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		return err
	}
	pipe, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	w.pipes = append(w.pipes, pipe)
	return err
}

// brief sends the job, as PublicCache::Worker reads it, and gives the word to begin.
func (w *worker) brief(j render.Job, files, class string) (err error) {
	umask := syscall.Umask(0o022)
	syscall.Umask(umask)
	diesWithUs := map[bool]string{true: "0", false: "1"}[j.Unstoppable]
	fields := strings.Join(append([]string{j.Script, files, class, strconv.Itoa(j.Nice), strconv.Itoa(umask), diesWithUs}, j.Environ...), "\x00")
	_ = w.control.SetDeadline(time.Now().Add(answerWithin))
	if _, err := fmt.Fprintf(w.control, "%d\n%s", len(fields), fields); err != nil {
		return err
	}
	if _, err := fmt.Fscanln(w.answers, &w.pid); err != nil {
		return err
	}
	_ = w.control.SetDeadline(time.Time{})
	_, err = w.control.WriteString("\n")
	return err
}

func (w *worker) close() {
	w.control.Close()
	for _, pipe := range w.pipes {
		pipe.Close()
	}
}

// Group is the worker's process group.
func (w *worker) Group() int { return w.pid }

// Wait returns when the script has ended and its output has been passed on.
func (w *worker) Wait() error {
	defer w.close()
	var status int
	_, err := fmt.Fscanln(w.answers, &status)
	w.ended.Store(true)
	for _, pipe := range w.pipes {
		_ = pipe.SetReadDeadline(time.Now().Add(time.Second))
	}
	w.copying.Wait()
	switch {
	case err != nil:
		return fmt.Errorf("the worker died: %w", err)
	case status != 0:
		return fmt.Errorf("exit status %d", status)
	}
	return nil
}

// copy gives up a second after the script's last output, in case it has left a child that holds the pipe.
func (w *worker) copy(to io.Writer, pipe *os.File) {
	for buffer := make([]byte, 64<<10); ; {
		if w.ended.Load() {
			_ = pipe.SetReadDeadline(time.Now().Add(time.Second))
		}
		n, err := pipe.Read(buffer)
		if err != nil {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			to = io.Discard // the job's own writer knows of the error, and the script must not block
		}
	}
}
