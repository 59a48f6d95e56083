package webserver

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// ReloadLimit is how long a server may take to begin using its new configuration.
const ReloadLimit = 15 * time.Second

// ErrStopped means that the server's process has ended.
var ErrStopped = errors.New("has stopped; start it again")

// Test has the server read its configuration.
func (r *Running) Test() error { return r.TestEdits(nil) }

// TestEdits is like Test, for files that get their earlier texts back if it fails. The line numbers in its error refer to those texts.
func (r *Running) TestEdits(earlier map[string]string) error {
	output, err := r.command("-t").CombinedOutput()
	if err == nil {
		return nil
	}
	said := strings.TrimSpace(string(output))
	for _, pattern := range errorPlaces {
		said = pattern.ReplaceAllStringFunc(said, func(place string) string {
			at := pattern.FindStringSubmatchIndex(place)
			line, file := at[2*pattern.SubexpIndex("line"):], at[2*pattern.SubexpIndex("file"):]
			number, _ := strconv.Atoi(place[line[0]:line[1]])
			real, text := readText(place[file[0]:file[1]])
			return place[:line[0]] + strconv.Itoa(sameLine(number, text, earlier[real])) + place[line[1]:]
		})
	}
	return fmt.Errorf("%s refuses the configuration, and would not start (%w):\n%s\nMend that, and run this again", r, err, said)
}

// errorPlaces match the file and line in Apache's and nginx's error messages.
var errorPlaces = []*regexp.Regexp{
	regexp.MustCompile(`line (?P<line>\d+) of (?P<file>/[^:\n]*)`), regexp.MustCompile(` in (?P<file>/[^:\n]*):(?P<line>\d+)`),
}

// sameLine returns the number that a line of one text has in another, or the same number if it is not there.
func sameLine(number int, text, other string) int {
	lines := strings.Split(text, "\n")
	if number < 1 || number > len(lines) {
		return number
	}
	wanted := lines[number-1]
	repeats := len(slices.DeleteFunc(lines[:number], func(line string) bool { return line != wanted }))
	for i, line := range strings.Split(other, "\n") {
		if line == wanted {
			if repeats--; repeats == 0 {
				return i + 1
			}
		}
	}
	return number
}

// Reload has the server load its configuration gracefully, and waits for new workers. It tests the configuration first, since a bad one would stop Apache.
func (r *Running) Reload() error {
	if err := r.Test(); err != nil || !r.IsRunning() {
		return err
	}
	earlier, logs := r.workers(), WatchLogs(r)
	err := syscall.Kill(r.pid, map[bool]syscall.Signal{true: syscall.SIGHUP, false: syscall.SIGUSR1}[r.Nginx])
	if err != nil && !errors.Is(err, syscall.ESRCH) {
		return err
	}
	for deadline := time.Now().Add(ReloadLimit); !r.hasReplaced(earlier); time.Sleep(20 * time.Millisecond) {
		// A process that has ended has no program, even before its parent has noticed.
		if _, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", r.pid)); errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s %w%s", r, ErrStopped, logs.NewErrors())
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("%s has passed its test, but has started no new workers after %v%s", r, ReloadLimit,
				cmp.Or(logs.NewErrors(), ", and has logged no error. It may be too busy; run this again when it is quieter"))
		}
	}
	return nil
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
