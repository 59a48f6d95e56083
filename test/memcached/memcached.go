// Package memcached runs a real memcached for a test or the benchmark.
package memcached

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// Server is a memcached that ends with its test.
type Server struct {
	// Address is HOST:PORT, or a socket's path.
	Address string
	t       testing.TB
	args    []string
	process *exec.Cmd
}

var listeners atomic.Int32

// Listen takes a loopback address of its own, so that nobody else gets the port while a server is down. It answers nothing.
func Listen(t testing.TB) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", fmt.Sprintf("127.%d.%d.%d:0", 1+os.Getpid()>>8%250, os.Getpid()%256, 1+listeners.Add(1)%250))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// OnLoopback starts a server with any further arguments.
func OnLoopback(t testing.TB, args ...string) *Server {
	t.Helper()
	listener := Listen(t)
	_ = listener.Close()
	return onPort(listener.Addr().String(), args).startFor(t)
}

// Launch starts a server outside a test. The caller stops it.
func Launch(address string) (*Server, error) {
	s := onPort(address, nil)
	return s, s.launch()
}

func onPort(address string, args []string) *Server {
	host, port, _ := net.SplitHostPort(address)
	return &Server{Address: address, args: append(args, "-l", host, "-p", port)}
}

// OnSocket starts a server whose socket has the given mode, in octal.
func OnSocket(t testing.TB, mode string) *Server {
	t.Helper()
	dir, err := os.MkdirTemp("", "memcached") // a test's own folder can be too long for a socket, and is closed to other users
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	if err != nil || os.Chmod(dir, 0o755) != nil {
		t.Fatal("no folder for the socket:", err)
	}
	path := filepath.Join(dir, "socket")
	s := &Server{Address: path, args: []string{"-s", path, "-a", mode}}
	return s.startFor(t)
}

func (s *Server) startFor(t testing.TB) *Server {
	t.Helper()
	if _, err := exec.LookPath("memcached"); err != nil && os.Getenv("CI") == "" {
		t.Skip("memcached is not installed; run scripts/packages")
	}
	s.t = t
	t.Cleanup(s.Stop)
	s.Start()
	return s
}

// Start returns once the server accepts connections.
func (s *Server) Start() {
	s.t.Helper()
	if err := s.launch(); err != nil {
		s.t.Fatal(err)
	}
}

func (s *Server) launch() error {
	var output strings.Builder
	// Only root's memcached reads -u, and it will not start without it.
	process, network := exec.Command("memcached", append([]string{"-u", "root", "-U", "0", "-t", "1"}, s.args...)...), "tcp"
	process.Stderr = &output
	if err := process.Start(); err != nil {
		return err
	}
	if s.process = process; filepath.IsAbs(s.Address) {
		network = "unix"
	}
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if connection, err := net.Dial(network, s.Address); err == nil {
			return connection.Close()
		}
	}
	s.Stop()
	return fmt.Errorf("memcached did not start: %s", &output)
}

// Stop kills the server, which loses all that it held.
func (s *Server) Stop() {
	if s.process != nil {
		_, _ = s.process.Process.Kill(), s.process.Wait()
		s.process = nil
	}
}
