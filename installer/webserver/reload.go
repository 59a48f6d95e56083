package webserver

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// ReloadLimit is how long a server may take to begin using its new configuration.
const ReloadLimit = 15 * time.Second

// Test has the server read its configuration.
func (r *Running) Test() error {
	if said, err := r.command("-t").CombinedOutput(); err != nil {
		return fmt.Errorf("%s refuses the configuration: %s (%w)", r, strings.TrimSpace(string(said)), err)
	}
	return nil
}

// Reload lets requests that are under way finish. A configuration that fails its test is never loaded, since Apache would stop.
func (r *Running) Reload() error {
	if err := r.Test(); err != nil {
		return err
	}
	earlier := r.workers()
	err := syscall.Kill(r.pid, map[bool]syscall.Signal{true: syscall.SIGHUP, false: syscall.SIGUSR1}[r.Nginx])
	if errors.Is(err, syscall.ESRCH) {
		return fmt.Errorf("%s has stopped; start it again", r)
	}
	for deadline := time.Now().Add(ReloadLimit); err == nil && !r.hasReplaced(earlier); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			return fmt.Errorf("%s has not loaded its configuration after %v; its error log has the cause", r, ReloadLimit)
		}
	}
	return err
}

// workers lists the server's children in /proc, apart from those of nginx that take no new connections.
func (r *Running) workers() []string {
	return slices.DeleteFunc(processes(), func(folder string) bool {
		return parentOf(folder) != strconv.Itoa(r.pid) || r.Nginx && strings.Trim(readProc(folder, "cmdline"), "\x00 ") != "nginx: worker process"
	})
}

// hasReplaced reports whether new requests meet the new configuration. For a moment nginx runs
// old workers beside new ones, and may cut off a request that an old one takes then.
func (r *Running) hasReplaced(earlier []string) bool {
	now := r.workers()
	fresh := slices.DeleteFunc(slices.Clone(now), func(folder string) bool { return slices.Contains(earlier, folder) })
	return len(fresh) > 0 && (!r.Nginx || len(fresh) == len(now))
}
