package builder

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"twpc/cache"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cgi/internal/limits"
	"twpc/cgi/render"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

const usage = `twpc's reader (view) and builder (pcbd) are run by the web server.

The reader sends stored pages, and hands everything else to the builder.
From the command line, view passes its arguments on to the wiki's own script.

  --help      show this
  --version   show twpc's version
`

// Main is pcbd. The reader starts it under the reader's own name.
func Main(args []string) int {
	tries := takeTries()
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
	s, err := cache.Open()
	// A script that this one starts has the same variables, and must not wait for a slot of its own.
	_ = os.Setenv(request.ScriptVariable, cmp.Or(r.Script, name))
	script, file, reason := name, findWiki(), render.NoConfiguration
	if err == nil {
		file, reason, err = s.Program(layout.Wiki), render.CacheUnavailable, s.Pages.Disk.Writable()
	}
	if name == layout.Gate {
		script = filepath.Base(r.Script)
		file = filepath.Join(config.OwnFolder(), script)
	}
	switch {
	case err != nil:
		fmt.Fprintf(os.Stderr, "twpc: %v; run twpc's ./install --check\n", err)
	case echo(s, r):
		return 0
	case s.Pages.IsOff():
		reason = render.SwitchedOff
	case name != layout.View+s.Suffix && !s.GateAll:
		reason = render.OtherScript
	default:
		serve(s, r, strings.TrimSuffix(script, s.Suffix), file, tries)
		return 0
	}
	if r.Offered {
		return 0
	}
	headers := outcome{source: live, reason: reason}.statusHeader()
	if name == layout.Gate {
		headers = ""
	}
	becomeWiki(file, headers)
	return 0
}

func command(name string, args []string) int {
	switch joined := strings.Join(args, " "); {
	case joined == "--help":
		fmt.Print(usage)
	case joined == "--version":
		fmt.Println("twpc", layout.Version)
	case name != layout.Builder:
		becomeWiki(findWiki(), "", args...)
		return 1
	default:
		return background(args)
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
