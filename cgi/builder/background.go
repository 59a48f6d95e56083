package builder

import (
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
	"twpc/cgi/internal/flight"
)

// The work that a request leaves to another process, since the web server may end its own.
const (
	compressFlag = "--compress"
	rebuildFlag  = "--rebuild"
	refreshFlag  = "--refresh-directory"
	sweepFlag    = "--sweep"
)

var chores = map[string]struct {
	arguments int
	do        func(s *cache.Store, args []string) error
}{
	compressFlag: {0, func(s *cache.Store, _ []string) error { return compressWaiting(s) }},
	layout.TryWarmthFlag: {1, func(s *cache.Store, args []string) error {
		if err := tryWarmth(s, strings.Fields(args[0])); err != nil {
			fmt.Println(strings.Join(strings.Fields(err.Error()), " "))
		}
		return nil
	}},
	layout.TryHeadersFlag: {1, func(s *cache.Store, args []string) error {
		fmt.Println(url.QueryEscape(commonHeaders(s, strings.Fields(args[0]))))
		return nil
	}},
	// A visitor could not wait for this render, so it gets the whole of --render-timeout here.
	rebuildFlag: {1, func(s *cache.Store, args []string) error {
		_, _, err := prebuild(s, args[0], true)
		return err
	}},
	refreshFlag: {0, func(s *cache.Store, _ []string) error { return refreshDirectory(s) }},
	sweepFlag: {0, func(s *cache.Store, _ []string) error {
		time.Sleep(flight.Linger * 3 / 2)
		s.Pages.RemoveUnusedLocks()
		return nil
	}},
}

func background(args []string) int {
	if len(args) == 0 || chores[args[0]].do == nil || chores[args[0]].arguments != len(args)-1 {
		fmt.Fprint(os.Stderr, usage)
		return 2
	}
	s, err := cache.Open()
	if err != nil || s.Owner().Become() != nil {
		return 1
	}
	if err := chores[args[0]].do(s, args[1:]); err != nil {
		s.Log.Trace("%q failed: %v", args, err)
		return 1
	}
	return 0
}
