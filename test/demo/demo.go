// Package demo shows twpc at work on the sample wiki.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"twpc/cache/account"
	"twpc/test/site"
)

const (
	crowd   = 50
	page    = "Main/WebHome"
	waiting = "--max-waiting=100"
)

// Run serves the demo until the context ends.
func Run(ctx context.Context, out io.Writer) error {
	programs, err := site.TempDir()
	defer os.RemoveAll(programs)
	if err != nil {
		return err
	}
	say := func(format string, args ...any) { _, _ = fmt.Fprintf(out, format+"\n", args...) }
	say("Building twpc...")
	if err := site.Build(programs); err != nil {
		return err
	}
	s, err := site.New(programs, site.Options{Settings: []string{"$cfg{Sample}{BusySeconds} = 0.4;"}})
	if err != nil {
		return err
	}
	defer s.Close()
	say("The sample wiki is a stand-in for TWiki. It spends 0.4 s on each page, about as a real one does.\n")
	// This process runs the scripts, so the wiki must be its own user's.
	if err := s.Chown(s.Root, account.Self()); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", s.Host)
	if err != nil {
		return err
	}
	defer listener.Close()
	go func() { _ = s.ServeCGI(listener) }()
	// The installer asks the running server for a page. It can count only Apache's and nginx's workers, so the limit is given.
	installed, err := s.Install(waiting)
	if err != nil {
		return err
	}
	say("$ ./install --no-cron %s %s\n%s", waiting, s.Bin, installed)
	if err := measure(s, say); err != nil {
		return err
	}
	say("\nBrowse  http://%s/\nAdmin   http://%[1]s/bin/pcad\nCtrl-C stops the demo and deletes it.", s.Host)
	<-ctx.Done()
	return nil
}

func measure(s *site.Site, say func(string, ...any)) error {
	v := s.Visitor("127.0.0.1")
	timed := func(path string, count int) (time.Duration, error) {
		started, errs := time.Now(), make([]error, count)
		var all sync.WaitGroup
		for i := range count {
			all.Go(func() {
				reply, err := v.Do("GET", path, "", "Accept-Encoding: gzip")
				if errs[i] = err; err == nil && reply.Code != 200 {
					errs[i] = fmt.Errorf("%s gave %d", path, reply.Code)
				}
			})
		}
		all.Wait()
		return time.Since(started), errors.Join(errs...)
	}
	for _, step := range []struct {
		name    string
		cold    bool
		readers int
	}{{"a miss", true, 1}, {"a hit", false, 1}, {fmt.Sprintf("%d readers of a cold page", crowd), true, crowd}} {
		if step.cold {
			if _, err := timed("/bin/pcad?clear", 1); err != nil {
				return err
			}
		}
		before := s.Renders(page)
		took, err := timed(s.View(page), step.readers)
		if err != nil {
			return err
		}
		say("%-26s %7.1f ms, renders: %d", step.name, took.Seconds()*1000, s.Renders(page)-before)
	}
	return nil
}
