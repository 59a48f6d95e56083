package main

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

// mostRenders returns the most Perl processes that were seen at work for guests while work ran.
func (f fixture) mostRenders(work func()) (most int) {
	done, result := make(chan struct{}), make(chan int)
	go func() {
		for seen := 0; ; {
			// A second look leaves out a render that ended while the list was made, and whose successor is in it too.
			found := f.running("")
			for range 2 {
				found = slices.DeleteFunc(found, func(folder string) bool { return !rendersForGuest(folder) })
			}
			seen = max(seen, len(found))
			select {
			case <-done:
				result <- seen
				return
			case <-time.After(500 * time.Millisecond):
			}
		}
	}()
	defer func() { close(done); most = <-result }()
	work()
	return
}

// rendersForGuest reports whether the process with this folder in /proc has the wiki loaded, and is answering a guest.
func rendersForGuest(folder string) bool {
	const parent, group, niceness, resident, loadedPages = 1, 2, 16, 21, 3000
	read := func(path string) string {
		text, _ := os.ReadFile(path)
		return string(text)
	}
	_, after, _ := strings.Cut(read(folder+"/stat"), ") ")
	status, line := strings.Fields(after), read(folder+"/cmdline")
	if len(status) <= resident {
		return false
	}
	// A fork that is about to become grep leads no group, and has its parent's command.
	if strings.HasPrefix(line, "twpc-warm") {
		// A worker's environment cannot be seen from outside, but only guests' renders have a low priority.
		output, _ := os.Readlink(folder + "/fd/1")
		return strings.Contains(output, "/job-") && status[niceness] != "0" && status[group] == filepath.Base(folder)
	}
	pages, _ := strconv.Atoi(status[resident])
	if !strings.Contains(line, "perl") || strings.Contains(line, "Warm::run") || pages <= loadedPages || read("/proc/"+status[parent]+"/cmdline") == line {
		return false
	}
	environ := read(folder + "/environ")
	return !strings.Contains(environ, "REMOTE_ADDR="+editorAddress+"\x00") && !strings.Contains(environ, "twpc_user=")
}
