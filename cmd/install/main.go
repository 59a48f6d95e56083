// Command install is the installer. The launchers ./install, ./uninstall and ./twpc run it, and so does a link named twpc.
package main

import (
	"os"
	"path/filepath"

	"twpc/installer"
)

func main() {
	args := os.Args[1:]
	if filepath.Base(os.Args[0]) == "twpc" {
		args = append([]string{"twpc"}, args...)
	}
	os.Exit(installer.Main(args))
}
