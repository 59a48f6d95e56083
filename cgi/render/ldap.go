package render

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// LdapContrib refreshes its copy of the directory inside whichever request finds it a day old,
// before any plugin starts. While this file exists no other request tries, so a killed one stops refreshes for good.
const ldapRefreshFile = "/LdapContrib/cache.db_tmp"

// unfinishedRefresh returns that file if the process has it open.
func unfinishedRefresh(pid int) string {
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, descriptor := range descriptors {
		if path, _ := os.Readlink(descriptor); strings.HasSuffix(path, ldapRefreshFile) {
			return path
		}
	}
	return ""
}
