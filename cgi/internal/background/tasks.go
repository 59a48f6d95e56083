package background

import (
	"fmt"
	"net/url"
	"strings"
	"time"

	"twpc/cache/layout"
	"twpc/cgi/internal/backend"
	"twpc/cgi/internal/compress"
	"twpc/cgi/internal/flight"
	"twpc/cgi/internal/trial"
)

// A request leaves work to another builder by these flags, since the web server may end its own process.
const (
	// RebuildFlag gives a page, which a visitor could not wait for, the whole of --render-timeout.
	RebuildFlag = "--rebuild"
	// SweepFlag removes the files of flights whose results have lingered.
	SweepFlag = "--sweep"
)

// Task returns the work that the builder's arguments name, or nil.
func Task(args []string) func(Builder) error {
	switch {
	case len(args) == 1 && args[0] == compress.Flag:
		return func(b Builder) error {
			LowerPriority()
			return b.Compress.Drain()
		}
	case len(args) == 1 && args[0] == backend.RefreshDirectoryFlag:
		return func(b Builder) error { return b.Backend.RefreshDirectory() }
	case len(args) == 1 && args[0] == SweepFlag:
		return func(b Builder) error {
			time.Sleep(flight.Linger * 3 / 2)
			b.Backend.Pages.RemoveUnusedLocks()
			return nil
		}
	case len(args) == 2 && args[0] == RebuildFlag:
		return func(b Builder) error {
			_, _, err := b.Prebuild(args[1], true)
			return err
		}
	case len(args) == 2 && args[0] == layout.TryWarmthFlag:
		return func(b Builder) error {
			if err := trial.Workers(b.Backend, strings.Fields(args[1])); err != nil {
				fmt.Println(strings.Join(strings.Fields(err.Error()), " "))
			}
			return nil
		}
	case len(args) == 2 && args[0] == layout.TryHeadersFlag:
		return func(b Builder) error {
			_, err := fmt.Println(url.QueryEscape(trial.CommonHeaders(b.Backend, strings.Fields(args[1]))))
			return err
		}
	}
	return nil
}
