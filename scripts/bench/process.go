package main

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"twpc/cache/pages"
	"twpc/test/site"
)

// spawn returns a measure of one CGI process, from fork to exit, with its output read from a pipe.
func (f fixture) spawn(program, path string) func() float64 {
	command := f.CGI(program, "/"+path, "HTTP_ACCEPT_ENCODING=gzip")
	buffer := make([]byte, 1<<17)
	return func() float64 {
		var pipe [2]int
		check(syscall.Pipe2(pipe[:], syscall.O_CLOEXEC))
		defer syscall.Close(pipe[0])
		return timed(func() {
			pid := must(syscall.ForkExec(command.Path, command.Args, &syscall.ProcAttr{Dir: f.Bin, Env: command.Env, Files: []uintptr{0, uintptr(pipe[1]), 2}}))
			check(syscall.Close(pipe[1]))
			for n := 1; n != 0; {
				n, _ = syscall.Read(pipe[0], buffer)
			}
			must(syscall.Wait4(pid, nil, 0, nil))
		})
	}
}

func (b *bench) process() {
	f, logging := b.fixture("-q"), b.fixture()
	plain, _, _ := must(f.Store()).Pages.Read(pages.Key{Page: page}, ".tx")
	note("the page", "%d KB, %d KB gzipped", len(plain.Body)/1000, len(f.Read("static/page.gz"))/1000)
	check(errors.Join(os.Mkdir(f.Path("plain"), 0o755), os.Symlink("../bin/pc-config", f.Path("plain/pc-config")),
		os.Link(filepath.Join(b.programs, "pccr-plain"), f.Path("plain/view"))))
	ms := inTurn(3000, f.spawn("view", page), f.spawn("baseline", page), logging.spawn("view", page), f.spawn("../plain/view", page))
	row("a hit, whole process, against the baseline", "at most 0.5x", ms[0]/ms[1] <= 0.5, "%.2fx (%.2f ms, %.2f ms)", ms[0]/ms[1], ms[0], ms[1])
	note("the same with the plain reader", "%.2fx (%.2f ms)", ms[3]/ms[1], ms[3])
	row("a logged hit, against one with `-q`", "at most 1.15x", ms[2]/ms[0] <= 1.15, "%.2fx", ms[2]/ms[0])

	traced := f.CGI("view", "/"+page, "HTTP_ACCEPT_ENCODING=gzip")
	traced.Path, traced.Args = must(site.Find("strace")), []string{"strace", "-qq", f.Path("bin/view")}
	var trace strings.Builder
	traced.Stderr = &trace
	check(traced.Run())
	calls := strings.Count(trace.String(), "\n")
	row("system calls in a hit, with exec and exit", "at most 12", calls <= 12, "%d", calls)
	kb := peakMemory(f.CGI("view", "/"+page, "HTTP_ACCEPT_ENCODING=gzip"))
	row("resident memory of a hit", "at most 1 MB", kb <= 1024, "%d KB", kb)
}

// peakMemory stops the reader at its last write, on a pipe that is full, and reads its high-water mark.
// The figure from wait4 would be this process's own, which a child inherits.
func peakMemory(command *exec.Cmd) int {
	out, in, err := os.Pipe()
	check(err)
	defer out.Close()
	const pipeSize = 64 << 10
	must(in.Write(make([]byte, pipeSize)))
	command.Stdout = in
	check(errors.Join(command.Start(), in.Close()))
	defer func() { _, _ = command.Process.Kill(), command.Wait() }()
	time.Sleep(200 * time.Millisecond)
	status := must(os.ReadFile(fmt.Sprintf("/proc/%d/status", command.Process.Pid)))
	return must(strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1])))
}

func (b *bench) misses() {
	f := b.fixture("-q", "--warm=off")
	must(f.Apache(site.Serving{Tuned: true}))
	mostRenders := 0
	cold := func(readers int) func() float64 {
		return func() float64 {
			f.pcad("action=topics;topiclist=" + page)
			before := f.Renders(page)
			took := timed(func() {
				check(errors.Join(together(readers, func(int) error { return fetch(f.Host, f.View(page)) })...))
			})
			f.awaitCompression()
			mostRenders = max(mostRenders, f.Renders(page)-before)
			return took
		}
	}
	ms := inTurn(11, func() float64 { return timed(func() { check(fetch(f.Host, "/bin/uncached/"+page)) }) }, cold(1), cold(20))
	row("a single miss with `--warm=off`, against an uncached request", "at most 1.05x", ms[1]/ms[0] <= 1.05, "%.2fx (%.0f ms, %.0f ms)", ms[1]/ms[0], ms[1], ms[0])
	row("20 readers of a cold page, against one uncached request", "1 render, at most 1.3x", mostRenders == 1 && ms[2]/ms[0] <= 1.3,
		"%d render, %.2fx", mostRenders, ms[2]/ms[0])
	if b.wiki != "" {
		hits, uncached := inTurn(3, f.rate(f.Host, f.View(page), 2))[0], f.uncachedRate(f.Host)
		row("reader hits under Apache, against the uncached wiki", "at least 100x", hits/uncached >= 100, "%.0fx (%.0f/s, %.1f/s)", hits/uncached, hits, uncached)
	}
}

func (b *bench) plugin() {
	with, without := b.fixture("-q"), b.bare(b.wiki)
	render := func(f fixture, script string, environ ...string) func() float64 {
		return func() float64 {
			command := f.CGI(script, "/Main/WebHome", append(environ, "NO_FOSWIKI_SESSION=1")...)
			return timed(func() { check(command.Run()) })
		}
	}
	ms := inTurn(25, render(with, "vief", "TWPC_BUILD=page"), render(with, "vief"), render(without, "view"))
	row("a render that records what it reads, against one that does not", "at most 1.05x", ms[0]/ms[1] <= 1.05, "%.3fx (%.0f ms, %.0f ms)", ms[0]/ms[1], ms[0], ms[1])
	note("the same, against a wiki without twpc", "%.3fx", ms[0]/ms[2])

	save := func(f fixture) func() float64 {
		must(f.Apache(site.Serving{Tuned: true}))
		editor, edits := f.Visitor("127.0.0.3"), 0
		return func() float64 {
			form := get(editor, "/bin/edit/Lab/Edited?nowysiwyg=1")
			edits++
			return timed(func() {
				if r := must(editor.Submit(form, "text", url.Values{"text": {fmt.Sprint("edit ", edits)}, "action_save": {"Save"}})); r.Code != 302 {
					panic(r.Body)
				}
			})
		}
	}
	ms = inTurn(25, save(with), save(without))
	note("a save, against a wiki without twpc", "%.3fx (%.0f ms, %.0f ms)", ms[0]/ms[1], ms[0], ms[1])
}
