package files

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"twpc/cache/account"
)

// maxLinks limits how many links are followed, so that a cycle ends.
const maxLinks = 40

// resolve follows the links in an absolute path, and describes what it leads to.
func resolve(path string, followed int) (string, fs.FileInfo, error) {
	current := "/"
	info, err := os.Lstat(current)
	for _, name := range strings.Split(path, "/") {
		if err != nil {
			break
		}
		parent := current
		current = filepath.Join(parent, name)
		if info, err = os.Lstat(current); err != nil || info.Mode()&fs.ModeSymlink == 0 {
			continue
		}
		link, maker := current, account.Owner(info).UID
		target, errLink := os.Readlink(link)
		if errLink != nil || followed > maxLinks {
			return "", nil, fmt.Errorf("%s is a link that cannot be followed; remove it", link)
		}
		if !filepath.IsAbs(target) {
			target = parent + "/" + target
		}
		current, info, err = resolve(target, followed+1)
		if err == nil && maker != 0 && maker != os.Geteuid() && maker != account.Owner(info).UID {
			return "", nil, fmt.Errorf("%s is a link that user %s made to %s, which is not theirs; remove it, or if it is meant, run chown -h root %[1]s",
				link, account.Account{UID: maker}.Name(), current)
		}
	}
	return current, info, err
}

// Resolve returns the file that a path leads to, if its links can be trusted.
func Resolve(path string) (string, error) {
	resolved, _, err := resolve(path, 0)
	return resolved, err
}

// CheckLinks refuses paths that pass through a link which cannot be trusted. A path may be missing.
func CheckLinks(paths ...string) error {
	for _, path := range paths {
		if _, err := Resolve(path); err != nil && !errors.As(err, new(*fs.PathError)) {
			return err
		}
	}
	return nil
}

func openFolder(path string) (*os.Root, fs.FileInfo, error) {
	resolved, checked, err := resolve(path, 0)
	if err != nil {
		return nil, nil, err
	}
	folder, err := os.OpenRoot(resolved)
	if err != nil {
		return nil, nil, err
	}
	if opened, err := folder.Stat("."); err != nil || !os.SameFile(opened, checked) {
		return nil, nil, errors.Join(fmt.Errorf("%s changed while it was being opened; try again", path), folder.Close())
	}
	return folder, checked, nil
}
