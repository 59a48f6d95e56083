// Package privilege is the boundary between root and the wiki's user.
//
// That user can often write pc-options, pc-config, LocalSite.cfg and the script folder. So all that comes from
// there is input, and is checked here once. The rest of the installer acts only on a Subject.
package privilege

import (
	"errors"
	"os"
	"path/filepath"

	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/files"
	"twpc/installer/inspect"
	"twpc/installer/options"
)

// Subject is a wiki, with the options and the earlier installation, as far as the installer may act on them.
type Subject struct {
	Options *options.Options
	Site    *inspect.Site
	// Previous is the pc-config that was found, or nil. Its account is the Site's, whatever the file says,
	// and its folders are entered only with that account's rights.
	Previous *config.Config
	// PreviousError says why a pc-config cannot be believed, and Corrected lists the keys that were set to the Site's values.
	PreviousError error
	Corrected     []string
	// FormerUser is the cache's owner by pc-config, if that is someone else now. It says only whose crontab may still have the cleaner's line.
	FormerUser string
	// MovedFrom is the script folder that Previous was written for, if the wiki has left it.
	MovedFrom string
	// Record is root's of this wiki, or of the folder that it was moved from.
	Record Record
	// Saved are the words of pc-options, if it can be read.
	Saved []string
}

func isRoot() bool { return os.Geteuid() == 0 }

// Can asks test(1), as the user given, since only the kernel knows every rule.
func Can(who account.Account, flag, path string) bool {
	return who.Command("/bin/sh", "-c", `test "$0" "$1"`, flag, path).Run() == nil
}

// FindBin returns the script folder of the wiki that the admin has named. A folder that has several spellings
// through links keeps the one that it was installed with, or the crontab would get a line for each.
func FindBin(dir string) (string, error) {
	bin, err := inspect.FindBin(dir)
	if err != nil {
		return "", err
	}
	if c, err := readConfig(bin); err == nil && isPlainPath(c.Bin) && isSameFolder(c.Bin, bin) {
		bin = c.Bin
	}
	_, err = files.Resolve(bin)
	return bin, err
}

// ForInstall examines the wiki for an install, a check or the printing of rules. With reuse, the saved options apply too.
func ForInstall(bin string, args []string, reuse bool) (s *Subject, err error) {
	s = new(Subject)
	if s.Record, err = readRecord(bin); err != nil {
		return nil, err
	}
	saved, errSaved := readOptions(bin)
	if s.Saved = saved; !reuse {
		saved, errSaved = nil, nil
	}
	if errSaved != nil {
		return nil, errSaved
	}
	if s.Options, err = options.Parse(saved, args); err != nil {
		return nil, err
	}
	told := s.told(bin, args)
	webUser := s.Options.WebUser
	if !told("--web-user=" + webUser) {
		webUser = ""
	}
	if s.Site, err = inspect.Inspect(bin, webUser, s.Options.Hosts); err != nil {
		return nil, errors.Join(err, s.checkGrants(bin, told))
	}
	s.adoptPrevious()
	if err := s.checkGrants(bin, told); err != nil {
		return nil, err
	}
	return s, s.checkFolders()
}

// ForUninstall takes nothing from pc-options, so that damaged options cannot keep twpc in. If the wiki itself
// is broken, which is just when an admin wants twpc out of the way, pc-config says where its folders are.
func ForUninstall(bin string, args []string) (s *Subject, err error) {
	s = new(Subject)
	if s.Record, err = readRecord(bin); err != nil {
		return nil, err
	}
	recorded := s.Record.Options
	if !isRoot() || inspect.OnlyRootWrites(bin) {
		saved, _ := readOptions(bin)
		if o, err := options.Parse(saved, nil); err == nil && o.WebUser != "" {
			recorded = append([]string{"--web-user=" + o.WebUser}, recorded...)
		}
	}
	if s.Options, err = options.Parse(recorded, args); err != nil {
		return nil, err
	}
	if s.Site, err = inspect.Inspect(bin, s.Options.WebUser, nil); err != nil {
		c, errConfig := readConfig(bin)
		if errConfig != nil || c.Bin != bin {
			return nil, err
		}
		if s.Site, errConfig = inspect.FromSettings(c.Wiki, s.Options.WebUser); errConfig != nil {
			return nil, err
		}
	}
	s.adoptPrevious()
	return s, s.checkFolders()
}

func readOptions(bin string) ([]string, error) {
	file, err := files.ReadThrough(filepath.Join(bin, layout.Options))
	if err != nil || file == nil {
		return nil, err
	}
	return options.Words(file.Data)
}
