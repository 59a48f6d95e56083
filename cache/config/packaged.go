package config

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"twpc/cache/lazy"
)

// PackageVariable names the folder of a .deb or .rpm that was unpacked somewhere else than /usr/lib/twpc.
const PackageVariable = "TWPC_PACKAGE"

// PackagedVersion returns the version of the system's twpc package, or "" if there is none.
func PackagedVersion() string {
	version, _ := os.ReadFile(filepath.Join(cmp.Or(os.Getenv(PackageVariable), "/usr/lib/twpc"), "VERSION"))
	return strings.TrimSpace(string(version))
}

// FolderVariable is how the launcher ./install tells the installer where it lies.
const FolderVariable = "TWPC_FOLDER"

// plainPath matches a path that needs no quoting in a shell, in HTML or in JSON.
var plainPath = lazy.Regexp(`^/[\w./+-]+$`)

// LaunchersFolder returns the value for InstalledFrom, which is "" if the installer was not run by a launcher.
func LaunchersFolder() string { return plainPath().FindString(os.Getenv(FolderVariable)) }

// InstallerIsGone reports whether the folder that twpc was installed from has been deleted, and no package has taken its place.
func (c *Config) InstallerIsGone() bool {
	_, err := os.Stat(filepath.Join(c.InstalledFrom, "install"))
	return c.InstalledFrom != "" && errors.Is(err, fs.ErrNotExist) && PackagedVersion() == ""
}

// WithOwnCommands puts commands that the admin has in place of ./install and ./uninstall: the package's, or those in the folder that twpc came from.
func WithOwnCommands(text string) string {
	if !strings.Contains(text, "./install") && !strings.Contains(text, "./uninstall") {
		return text
	}
	commands := []string{"./install --check", "twpc check", "./install", "twpc install", "./uninstall", "twpc uninstall"}
	if PackagedVersion() == "" {
		folder := LaunchersFolder()
		if c, err := Read(OwnFolder()); err == nil && !c.InstallerIsGone() {
			folder = plainPath().FindString(c.InstalledFrom)
		}
		if here, _ := os.Getwd(); folder == "" || folder == here {
			return text
		}
		commands = []string{"./install", folder + "/install", "./uninstall", folder + "/uninstall"}
	}
	for _, whose := range []string{"twpc's ./", "its ./"} {
		text = strings.ReplaceAll(text, whose, "./")
	}
	return strings.NewReplacer(commands...).Replace(text)
}
