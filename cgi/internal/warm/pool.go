// Package warm runs the wiki's scripts in forks of a resident Perl that has the wiki loaded.
//
// That Perl listens on a socket in a folder that only its user can enter. A worker that may be
// used again listens on one of its own. Whatever goes wrong here, the caller starts a new process.
package warm

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cgi/render"
)

const (
	// IdleSeconds is how long a resident process stays with nothing to do.
	IdleSeconds = 180
	// retryAfter is the pause after a start that failed, or a Perl that the host has killed.
	retryAfter = time.Minute
)

// Pool is the resident Perl for one environment and one set of limits.
type Pool struct {
	Disk *disk.Folder
	// Script is the wiki's view script, and Lib the folder that has twpc's Perl modules.
	Script, Lib string
	// Environ is the server's, with nothing of any visitor.
	Environ []string
	// Slots is the most workers that may wait for another request.
	Slots int
}

func (p Pool) folder() string {
	host, _ := os.Hostname()
	return p.Disk.Path(layout.Warm, filepath.Base(host)+"-"+strconv.Itoa(os.Geteuid()))
}

// name differs wherever a new process would. A Perl can serve those who are at least as nice as it is.
func (p Pool) name(nice int) string {
	groups, _ := os.Getgroups()
	return fmt.Sprintf("pool-%.12s-%d", disk.HashedName(fmt.Sprint(p.Environ, os.Getegid(), groups, inheritedLimits())), nice)
}

// prepareFolder refuses one that anybody else could enter.
func (p Pool) prepareFolder() error {
	_, _ = os.Mkdir(p.Disk.Path(layout.Warm), 0o777), os.Mkdir(p.folder(), 0o700)
	return p.checkFolder()
}

func (p Pool) checkFolder() error {
	var status syscall.Stat_t
	if err := syscall.Lstat(p.folder(), &status); err != nil {
		return err
	}
	if int(status.Uid) != os.Geteuid() || status.Mode&(syscall.S_IFMT|0o077) != syscall.S_IFDIR {
		return fmt.Errorf("%s is not a folder of this user's alone; delete it", p.folder())
	}
	return nil
}

var (
	perlLine = regexp.MustCompile(`\A#!\s*((?:\S*/env\s+)?\S*perl[\d.]*(?:[ \t]+-[wTt]+)*)[ \t]*\r?\n`)
	// Both wikis' scripts end so if the wiki can run request after request.
	engineCall = regexp.MustCompile(`(?m)^\$(?:TWiki|Foswiki)::engine->run\(\);`)
)

// Interpreter returns the words of a script's first line, if it is one that a worker can run.
func Interpreter(script string) ([]string, error) {
	text, err := os.ReadFile(script)
	if err != nil {
		return nil, err
	}
	line := perlLine.FindSubmatch(text)
	switch {
	case line == nil:
		return nil, fmt.Errorf("%s is not run by a plain Perl", filepath.Base(script))
	case !engineCall.Match(text):
		return nil, fmt.Errorf("%s is not written for a persistent Perl, as in TWiki 4 or after it is wrapped", filepath.Base(script))
	}
	return strings.Fields(string(line[1])), nil
}

// Kindle starts the resident Perl, unless it is running or has just failed.
func (p Pool) Kindle() error {
	if err := errors.Join(hostAllows(), p.prepareFolder()); err != nil {
		return err
	}
	name := p.name(niceness())
	stem := filepath.Join(p.folder(), name)
	held, err := os.OpenFile(stem+".lock", os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer held.Close() // the Perl inherits the lock, and holds it for as long as it lives
	if syscall.Flock(int(held.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != nil {
		return nil
	}
	if info, err := os.Stat(stem + ".started"); err == nil && time.Since(info.ModTime()).Abs() < retryAfter {
		said, _ := os.ReadFile(stem + ".started")
		return fmt.Errorf("the resident Perl ended by itself: %.300q", said)
	}
	complaints, err := os.Create(stem + ".started")
	if err != nil {
		return err
	}
	defer complaints.Close()
	perl, err := Interpreter(p.Script)
	if err != nil {
		return err
	}
	words := render.Limited(p.Environ, append(perl, "-I", p.Lib, "-MPublicCache::Warm", "-e", "PublicCache::Warm::run()",
		p.Script, p.folder(), name, strconv.Itoa(IdleSeconds), strconv.Itoa(p.Slots))...)
	command := exec.Command(words[0], words[1:]...)
	command.Dir, command.Env = filepath.Dir(p.Script), append(p.Environ, "GATEWAY_INTERFACE=CGI/1.1")
	command.Stderr, command.ExtraFiles, command.SysProcAttr = complaints, []*os.File{held}, &syscall.SysProcAttr{Setpgid: true}
	if err := command.Start(); err != nil {
		return err
	}
	go func() { _ = command.Wait() }()
	return nil
}

// Await starts the resident Perl, and waits until it listens.
func (p Pool) Await(limit time.Duration) error {
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if err := p.Kindle(); err != nil {
			return err
		}
		if _, err := os.Stat(filepath.Join(p.folder(), p.name(niceness()))); err == nil {
			return nil
		}
	}
	return fmt.Errorf("the resident Perl did not start within %s", limit)
}

// Retire has this user's resident processes leave, which they do within a second of losing their sockets.
func (p Pool) Retire() {
	entries, _ := os.ReadDir(p.folder())
	for _, e := range entries {
		if e.Type()&os.ModeSocket != 0 {
			p.dismiss(e.Name())
		}
	}
}
