package inspect

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"twpc/cache/config"
	"twpc/cache/wiki"
	"twpc/installer/files"
)

// The web server's user can often write the wiki's tree and its settings. These
// checks keep either from steering an installer that root runs.

// checkLinks refuses, for root, untrusted links in paths that decide whom to act as, or that the wiki resolves before the installer sees them.
func checkLinks(root string, names ...string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	for i, name := range names {
		names[i] = filepath.Join(root, name)
	}
	return files.CheckLinks(names...)
}

// CheckNames refuses settings that would make the installer's file names mean other files.
func CheckNames(w *config.Wiki) error {
	switch {
	case strings.Contains(w.Suffix, "/"):
		return fmt.Errorf("{ScriptSuffix} in %s is %q; set it to an ending such as .pl, or to nothing", w.SiteConfig, w.Suffix)
	case !wiki.Valid(w.SystemWeb):
		return fmt.Errorf("{SystemWebName} in %s is %q; set it to the name of a web", w.SiteConfig, w.SystemWeb)
	case w.Engine != "TWiki" && w.Engine != "Foswiki", filepath.Base(w.SiteConfig) != "LocalSite.cfg", filepath.Base(w.Root) != "public_cache":
		return errors.New("the wiki describes itself as no TWiki or Foswiki would; see that LocalLib.cfg and LocalSite.cfg hold only settings")
	}
	return nil
}
