// Package failures remembers the builds that have failed or been refused since one last succeeded, for the health checks.
package failures

import (
	"strings"
	"time"

	"twpc/cache/disk"
	"twpc/cache/journal"
)

const file = "failed-builds"

const (
	// inARow is how many builds must fail in a row before the admin is warned.
	inARow = 3
	// remembered is how long the warning lasts if no further page is built.
	remembered = 24 * time.Hour
)

// Add records a build that gave no page. The marker is as render.Reason.Marker makes it.
func Add(folder *disk.Folder, page, marker string) {
	journal.Journal(folder.Path(file)).Add(folder.Now(), page+"\t"+strings.Replace(marker, "\n", "\t", 1))
}

// Forget deletes the record of failures, when a build has succeeded.
func Forget(folder *disk.Folder) { _ = folder.Remove(file) }

// Latest returns the last failure, if builds keep failing.
func Latest(folder *disk.Folder) (page, marker string, failing bool) {
	lines := journal.Journal(folder.Path(file)).Newest(inARow)
	if len(lines) < inARow || folder.Now().Sub(lines[0].Time) > remembered {
		return "", "", false
	}
	page, marker, _ = strings.Cut(lines[0].Text, "\t")
	return page, strings.Replace(marker, "\t", "\n", 1), true
}
