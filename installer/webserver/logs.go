package webserver

import (
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// Logs holds the length that each log file had when WatchLogs was called.
type Logs map[string]int64

// WatchLogs finds the logs among the files that the servers' main processes hold open.
func WatchLogs(servers ...*Running) Logs {
	logs := Logs{}
	for _, r := range servers {
		descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", r.pid))
		for _, descriptor := range descriptors {
			path, _ := os.Readlink(descriptor)
			if info, err := os.Stat(path); err == nil && filepath.IsAbs(path) && info.Mode().IsRegular() {
				logs[path] = info.Size()
			}
		}
	}
	return logs
}

// errorLine matches a line of an error log, as Apache and nginx write it unless they are told otherwise.
var errorLine = regexp.MustCompile(`(?m)^(?:\[[^]\n]+\]|[\d/]+ [\d:]+) \[(?:\w*:)?(?:emerg|alert|crit|error)\].*|^(?:AH\d+|apache2|httpd|nginx): .*`)

// NewErrors quotes the last errors that have been logged since WatchLogs, for the end of a message. It returns "" if there are none.
func (l Logs) NewErrors() string {
	const mostBytes, mostLines = 1 << 20, 5
	var said string
	for _, path := range slices.Sorted(maps.Keys(l)) {
		log, err := os.Open(path)
		if err != nil {
			continue
		}
		text, _ := io.ReadAll(io.NewSectionReader(log, l[path], mostBytes))
		_ = log.Close()
		if lines := errorLine.FindAllString(string(text), -1); lines != nil {
			said += fmt.Sprintf("\n%s says:\n  %.2000s", path, strings.Join(lines[max(len(lines)-mostLines, 0):], "\n  "))
		}
	}
	return said
}
