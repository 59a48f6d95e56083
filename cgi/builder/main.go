package builder

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"twpc/cache"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cgi/internal/limits"
	"twpc/cgi/render"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

const (
	compressFlag = "--compress"
	rebuildFlag  = "--rebuild"
)

// answerFirst is how long compression holds back, for those who waited to be answered.
const answerFirst = 100 * time.Millisecond

const usage = `twpc's reader (view) and builder (pcbd) are run by the web server.

The reader sends stored pages, and hands everything else to the builder.
From the command line, view passes its arguments on to the wiki's own script.

  --help      show this
  --version   show twpc's version
`

// openDoor lets in the readers who are waiting behind this request; see the
// reader's awaitFirstComer. They wait with no limit of their own, so it is
// called as soon as the page is stored or is known not to be coming, and after slowAfter in any case.
var openDoor = sync.OnceFunc(func() { _ = syscall.Close(layout.Door) })

// Main is pcbd. The reader starts it under the reader's own name.
func Main(args []string) int {
	name, r := filepath.Base(args[0]), request.FromEnviron(os.Environ())
	if limit := limits.AddressSpace(); limit != 0 {
		_ = os.Setenv(render.AddressSpaceVariable, strconv.FormatUint(limit>>10, 10))
	}
	if r.Gateway == "" {
		return command(name, args[1:])
	}
	// Asked for by its own URL, it would go round any login that guards view.
	if name == layout.Builder {
		write(reply.NotAScript)
		return 0
	}
	syscall.CloseOnExec(layout.Door)
	syscall.CloseOnExec(layout.Seat)
	time.AfterFunc(slowAfter, openDoor)
	s, err := cache.Open()
	switch {
	case err != nil:
		fmt.Fprintln(os.Stderr, "twpc:", err)
		handOver(findWiki(), bypassHeader("no-configuration"))
	case name != layout.View+s.Suffix:
		handOver(s.Program(layout.Wiki), bypassHeader("other-script"))
	case s.Writable() != nil:
		fmt.Fprintf(os.Stderr, "twpc: %v; run twpc's ./install --check\n", s.Writable())
		handOver(s.Program(layout.Wiki), bypassHeader("cache-unavailable"))
	default:
		serve(s, r)
	}
	return 0
}

func command(name string, args []string) int {
	switch joined := strings.Join(args, " "); {
	case joined == "--help":
		fmt.Print(usage)
	case joined == "--version":
		fmt.Println("twpc", layout.Version)
	case name != layout.Builder:
		handOver(findWiki(), "", args...)
		return 1
	case len(args) == 2 && args[0] == rebuildFlag:
		s, err := cache.Open()
		if err != nil || s.Owner().Become() != nil || rebuild(s, args[1]) != nil {
			return 1
		}
	case len(args) == 3 && args[0] == compressFlag:
		LowerPriority()
		time.Sleep(answerFirst)
		s, err := cache.Open()
		if err != nil || s.Owner().Become() != nil {
			return 1
		}
		if err := Compress(s, cache.Key{Page: args[1], Variant: args[2]}); err != nil {
			s.Trace("%s was not compressed: %v", args[1], err)
			return 1
		}
	default:
		fmt.Fprint(os.Stderr, usage)
		return 2
	}
	return 0
}

// findWiki needs no configuration, and so has to guess the script suffix.
func findWiki() string {
	bin := config.OwnFolder()
	for _, suffix := range []string{filepath.Ext(os.Args[0]), "", ".pl", ".cgi"} {
		if path := filepath.Join(bin, layout.Wiki+suffix); syscall.Access(path, 0) == nil {
			return path
		}
	}
	return filepath.Join(bin, layout.Backup)
}
