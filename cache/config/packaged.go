package config

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
)

// PackageVariable names the folder of a .deb or .rpm that was unpacked somewhere else than /usr/lib/twpc.
const PackageVariable = "TWPC_PACKAGE"

// PackagedVersion returns the version of the system's twpc package, or "" if there is none.
func PackagedVersion() string {
	version, _ := os.ReadFile(filepath.Join(cmp.Or(os.Getenv(PackageVariable), "/usr/lib/twpc"), "VERSION"))
	return strings.TrimSpace(string(version))
}

// WithOwnCommands puts the package's command in place of ./install and ./uninstall, since whoever has the package has neither.
func WithOwnCommands(text string) string {
	if !strings.Contains(text, "./install") && !strings.Contains(text, "./uninstall") || PackagedVersion() == "" {
		return text
	}
	for _, whose := range []string{"twpc's ./", "its ./"} {
		text = strings.ReplaceAll(text, whose, "./")
	}
	return strings.NewReplacer("./install --check", "twpc check", "./install", "twpc install", "./uninstall", "twpc uninstall").Replace(text)
}
