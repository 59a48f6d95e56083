// Package inspect learns about a wiki, and changes nothing.
package inspect

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"twpc/cache/account"
	"twpc/cache/config"
)

// Site is a wiki, as it is now.
type Site struct {
	config.Wiki
	PluginEnabled bool
	// Store is the last word of the wiki's store class, such as RcsWrap.
	Store string
}

// FindBin takes the wiki's script folder or its root.
func FindBin(dir string) (string, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	for _, candidate := range []string{dir, dir + "/bin", dir + "/cgi-bin"} {
		if _, err := os.Stat(candidate + "/setlib.cfg"); err == nil {
			return candidate, nil
		} else if os.IsPermission(err) {
			return "", fmt.Errorf("%w; run this as the wiki's owner or as root", err)
		}
	}
	return "", fmt.Errorf("%s is not a TWiki or Foswiki: it has no setlib.cfg or bin/setlib.cfg; give the folder that holds the wiki's view script", dir)
}

// Inspect reads the wiki's configuration. webUserName and extraHosts may be empty.
func Inspect(bin, webUserName string, extraHosts []string) (*Site, error) {
	if err := errors.Join(checkLinks(bin, "setlib.cfg", "LocalLib.cfg"), checkLinks(filepath.Dir(bin), "lib/LocalSite.cfg", "data", "working/tmp")); err != nil {
		return nil, err
	}
	var owner account.Account
	reader := prober(bin)
	if webUserName != "" {
		var err error
		if owner, err = account.Lookup(webUserName); err != nil {
			return nil, fmt.Errorf("%w; give --web-user the user that the web server runs scripts as", err)
		}
		if owner.UID != 0 {
			reader = owner
		}
	}
	facts, err := runProbe(bin, reader)
	if err != nil && os.Geteuid() == 0 && OnlyRootWrites(bin) {
		facts, err = runProbe(bin, account.Self())
	}
	if err != nil {
		return nil, err
	}
	site, err := describe(bin, facts, extraHosts)
	if err != nil {
		return nil, err
	}
	working := filepath.Dir(site.Root)
	if err := errors.Join(CheckNames(&site.Wiki), checkLinks(working, "tmp"), checkLinks(site.Data, ".")); err != nil {
		return nil, err
	}
	if webUserName == "" {
		owner = webUser(working, site.Data)
	}
	// Where the wiki shares its files through a group, so does the cache. Root lends no group unasked.
	if info, err := os.Stat(working); err == nil && info.Mode()&0o020 != 0 {
		if shared := account.Owner(info); shared.GID != 0 && (os.Geteuid() != 0 || webUserName != "" || shared.UID == owner.UID || owner.In(shared.GID)) {
			site.GroupWrites, owner.GID = true, shared.GID
		}
	}
	site.UID, site.GID = int64(owner.UID), int64(owner.GID)
	return site, nil
}
