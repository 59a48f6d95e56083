package cleaner

import (
	"bufio"
	"io"
	"os/signal"
	"strings"
	"syscall"

	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cache/traffic"
)

// countDirectHits spools the lines that Apache pipes to it, for as long as Apache runs.
// Apache chooses lines by a request's first pass, so it sends more than the direct hits. Those end with the id.
func countDirectHits(folder *disk.Folder, id string, log io.Reader) {
	// These are meant for Apache, whose group this process is in.
	signal.Ignore(syscall.SIGHUP, syscall.SIGUSR1, syscall.SIGWINCH)
	var batch strings.Builder
	for lines := bufio.NewReaderSize(log, 64<<10); ; {
		line, err := lines.ReadString('\n')
		if err != nil {
			return
		}
		if strings.HasSuffix(line, " "+id+"\n") {
			batch.WriteString(line)
		}
		if batch.Len() == 0 || lines.Buffered() > 0 && batch.Len() < 64<<10 {
			continue
		}
		// After an uninstall, nothing may bring the cache's folder back.
		if folder.Has(layout.Spool) {
			traffic.Append(folder, layout.DirectLog, batch.String())
		}
		batch.Reset()
	}
}
