package webserver

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"

	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cache/traffic"
	"twpc/installer/files"
	"twpc/installer/rules"
)

var accountLines = regexp.MustCompile(`\nUid:\s+\d+\s+(\d+).*\nGid:\s+\d+\s+(\d+)`)

// ForeignWorkers returns the account of nginx's workers, if it is not that of the cache's owner.
func (r *Running) ForeignWorkers(wiki *config.Config) (workers account.Account, found bool) {
	for _, folder := range r.workers() {
		if ids := accountLines.FindStringSubmatch(readProc(folder, "status")); ids != nil && r.Nginx {
			workers.UID, _ = strconv.Atoi(ids[1])
			workers.GID, _ = strconv.Atoi(ids[2])
			return workers, workers.UID != wiki.Owner().UID
		}
	}
	return workers, false
}

// counting says where the workers log direct hits. Workers of another user are given a path without links, which the wiki's user could plant.
func (s *Setup) counting() (rules.Counting, error) {
	workers, areForeign := s.ForeignWorkers(s.wiki)
	if !areForeign {
		return rules.Counting{Log: filepath.Join(s.wiki.Root, layout.DirectLog)}, nil
	}
	working, err := files.Resolve(filepath.Dir(s.wiki.Root))
	c := rules.Counting{Log: filepath.Join(working, filepath.Base(s.wiki.Root), traffic.DropBoxLog(workers.GID)), Foreign: true, Root: workers.UID == 0}
	above := filepath.Dir(s.wiki.PagesRoot())
	if resolved, failed := filepath.EvalSymlinks(above); c.Root && failed == nil && resolved != above {
		return c, fmt.Errorf("the workers of %s run as root, and so may not follow the link in %s; give nginx another user with its directive \"user\"", s, above)
	}
	return c, err
}

var builtInLog = regexp.MustCompile(`--http-log-path=(\S+)`)

// defaultLog returns the access_log that nginx takes for granted where there is none.
func (r *Running) defaultLog() string {
	said, _ := r.command("-V").CombinedOutput()
	if path := builtInLog.FindSubmatch(said); path != nil {
		return fmt.Sprintf("access_log %q;", path[1])
	}
	return "access_log logs/access.log;"
}
