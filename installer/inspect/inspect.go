// Package inspect learns about a wiki, and changes nothing.
package inspect

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"twpc/cache/account"
	"twpc/cache/config"
)

// Site is a wiki, as it is now.
type Site struct {
	config.Wiki
	PluginEnabled bool
	// Store is the last word of the wiki's store class, such as RcsWrap.
	Store string
	// RootsWord says that only root can have written the settings that all this comes from.
	RootsWord bool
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
	if err := errors.Join(checkLinks(bin, "setlib.cfg", "LocalLib.cfg"), checkLinks(realRoot(bin), "lib/LocalSite.cfg", "data", "working/tmp")); err != nil {
		return nil, err
	}
	reader, err := namedUser(webUserName)
	if err != nil {
		return nil, err
	}
	if reader.UID == 0 {
		reader = prober(bin)
	}
	facts, rootsWord, err := evaluate(bin, reader)
	if err != nil {
		return nil, err
	}
	site, err := describe(bin, facts, extraHosts)
	if err != nil {
		return nil, err
	}
	site.RootsWord = rootsWord
	return site, site.findOwner(webUserName, reader)
}

// FromSettings describes a wiki by what an earlier install wrote down, with the same checks as Inspect.
func FromSettings(w config.Wiki, webUserName string) (*Site, error) {
	site := &Site{Wiki: w, RootsWord: os.Geteuid() == 0 && OnlyRootWrites(w.Bin)}
	return site, site.findOwner(webUserName, prober(w.Bin))
}

// evaluate runs the wiki's configuration as the reader given. Root does so itself only if nobody else can read it or write it.
func evaluate(bin string, reader account.Account) (facts map[string]string, rootsWord bool, err error) {
	if os.Geteuid() == 0 && OnlyRootWrites(bin) {
		// That vouches for the library beside the script folder, so the probe is told to load no other.
		lib := filepath.Join(filepath.Dir(bin), "lib")
		for _, as := range []account.Account{reader, account.Self()} {
			if facts, err = runProbe(bin, as, lib); err == nil {
				return facts, true, nil
			}
		}
	}
	facts, err = runProbe(bin, reader)
	return facts, false, err
}

// namedUser returns the zero account for no name.
func namedUser(name string) (user account.Account, err error) {
	if name != "" {
		if user, err = account.Lookup(name); err != nil {
			err = fmt.Errorf("%w; give --web-user the user that the web server runs scripts as", err)
		}
	}
	return user, err
}

// findOwner sets the account that the wiki's code is run as. The settings were evaluated as reader.
func (site *Site) findOwner(webUserName string, reader account.Account) error {
	working, isRoot := filepath.Dir(site.Root), os.Geteuid() == 0
	owner, err := namedUser(webUserName)
	if err := errors.Join(err, CheckNames(&site.Wiki), checkLinks(working, "tmp"), checkLinks(site.Data, ".")); err != nil {
		return err
	}
	if webUserName == "" {
		owner = webUser(working, site.Data)
		// The settings could name anybody's folders, and so have their author's code run as that user.
		if isRoot && !site.RootsWord && owner.UID != reader.UID {
			return fmt.Errorf("by the settings in %s, the wiki's working folder is %s, which suggests that it runs as user %s. Others can write those settings "+
				"or the wiki's code, so root does not take their word.\nName the user that the web server runs scripts as, with --web-user", site.SiteConfig, working, owner.Name())
		}
	}
	// Where the wiki shares its files through a group, so does the cache. Root lends the user no group that they lack.
	site.GroupWrites = false
	if info, err := os.Stat(working); err == nil && info.Mode()&0o020 != 0 {
		if shared := account.Owner(info).GID; shared != 0 && (!isRoot || site.RootsWord || owner.In(shared)) {
			site.GroupWrites, owner.GID = true, shared
		} else if shared != 0 && webUserName == "" && owner.UID == account.Owner(info).UID && !slices.Contains(serverAccounts, owner.Name()) {
			return fmt.Errorf("%s belongs to user %s and may be written by a group that this user is not in, so either could be the web server's.\n"+
				"Name the user that the web server runs scripts as, with --web-user", working, owner.Name())
		}
	}
	site.UID, site.GID = int64(owner.UID), int64(owner.GID)
	return nil
}
