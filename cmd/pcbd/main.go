// Command pcbd is the builder, and under their names the cleaner, the pre-builder and the admin page.
package main

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"twpc/cache/layout"
	"twpc/cgi/admin"
	"twpc/cgi/builder"
	"twpc/cgi/cleaner"
	"twpc/cgi/prebuilder"
)

func main() {
	switch ownName() {
	case layout.Admin:
		os.Exit(admin.Main(os.Args[1:]))
	case layout.Cleaner:
		os.Exit(cleaner.Main(os.Args[1:]))
	case layout.Prebuilder:
		os.Exit(prebuilder.Main(os.Args[1:]))
	}
	os.Exit(builder.Main(os.Args))
}

// ownName returns the name that this file was run by, without a script suffix.
// Linux knows which of a file's hard links that was, even behind an admin's symbolic link of another name.
func ownName() string {
	path, err := os.Executable()
	if err != nil || runtime.GOOS != "linux" {
		path = os.Args[0]
	}
	name := filepath.Base(path)
	if strings.HasPrefix(name, layout.Admin) {
		return layout.Admin
	}
	return name
}
