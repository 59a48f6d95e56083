package plan

import (
	"fmt"
	"io/fs"
	"path/filepath"

	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cache/traffic"
	"twpc/installer/files"
	"twpc/installer/internal/privilege"
)

// admitWorkers checks that nginx's workers can read the cache, and plans a folder for their log, if they run as another user than the wiki.
func (d *Draft) admitWorkers(c *config.Config, change *ServerChange) {
	if change == nil || change.Server == nil || !files.Exists(c.Root) {
		return
	}
	workers, areForeign := change.Server.ForeignWorkers(c)
	if !areForeign {
		return
	}
	for _, dir := range []string{filepath.Join(c.Root, layout.Live), c.PagesRoot()} {
		if files.Exists(dir) && !privilege.Can(workers, "-x", dir) {
			d.fail(fmt.Errorf("the workers of %s run as %s, who cannot look into %s; let that user search it and the folders above it (chmod o+x), "+
				"or install without --configure-server", change.Server, workers.Name(), dir))
		}
	}
	log, owner := filepath.Join(c.Root, traffic.DropBoxLog(workers.GID)), &account.Account{UID: c.Owner().UID, GID: workers.GID}
	if !files.Exists(filepath.Dir(log)) {
		d.put(filepath.Dir(log), &files.File{Mode: fs.ModeDir | 0o770, Owner: owner})
		// The log has a step of its own, so that an undo removes it before its folder.
		d.put(log, &files.File{Mode: 0o660, Owner: owner})
	}
}
