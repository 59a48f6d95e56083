package traffic

import (
	"crypto/rand"
	"os"
	"strconv"
	"strings"

	"twpc/cache/disk"
	"twpc/cache/layout"
)

// A drop box is a folder that belongs to the cache's owner and to the group of a web server's
// workers. They note direct hits there if they run as another user, and so cannot write the spool.
const (
	dropBoxPrefix = "direct-"
	dropBoxLog    = "log"
)

// DropBoxLog returns the name, below the cache's root, of the log for workers of that group.
func DropBoxLog(gid int) string { return dropBoxPrefix + strconv.Itoa(gid) + "/" + dropBoxLog }

// emptyDropBoxes moves each drop box's log into the spool.
func emptyDropBoxes(folder *disk.Folder) {
	for _, name := range folder.Names(".") {
		if strings.HasPrefix(name, dropBoxPrefix) {
			_ = os.Rename(folder.Path(name, dropBoxLog), folder.Path(layout.Spool, foldingPrefix+rand.Text())) // there is none if there were no hits
		}
	}
}
