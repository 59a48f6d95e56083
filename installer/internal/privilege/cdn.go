package privilege

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"

	"twpc/cache/account"
	"twpc/cache/edge"
)

// CheckCDNs checks that each CDN's token can be read by the wiki's user, and not from the web.
// It looks with that user's rights, since pc-options may have named the file.
func (s *Subject) CheckCDNs() (err error) {
	owner := s.Site.Owner()
	for _, value := range s.Options.Edges {
		switch cdn, isCDN := edge.AsCDN(value); {
		case !isCDN:
		case owner.UID == 0:
			return fmt.Errorf("root would have to read %s, since the wiki seems to run as root; name the web server's user with --web-user", cdn.File)
		case cdn.Kind == edge.Cloudflare && len(s.Site.Languages) > 1:
			return errors.New("this wiki has several languages, and Cloudflare ignores Vary, so it would give everyone the first visitor's; " +
				"leave out --purge=" + value + ", and let Cloudflare pass the wiki's pages")
		default:
			// An installer that only shares the cache with the wiki's user may rightly be unable to read the token.
			if failed := owner.Do(func() error { return s.checkTokenFile(cdn) }); s.actsAsOwner() || !errors.Is(failed, fs.ErrPermission) {
				err = errors.Join(err, failed)
			}
		}
	}
	return err
}

func (s *Subject) actsAsOwner() bool { return isRoot() || account.Self().UID == s.Site.Owner().UID }

// TryEdges sends each edge a purge that removes nothing, with the rights of the wiki's user, and returns the failures.
func (s *Subject) TryEdges() (failures []error) {
	owner := s.Site.Owner()
	for _, value := range s.Options.Edges {
		if _, isCDN := edge.AsCDN(value); isCDN && (owner.UID == 0 || !s.actsAsOwner()) {
			continue
		}
		if err := owner.Do(func() error { return edge.Try(value) }); err != nil {
			failures = append(failures, err)
		}
	}
	return failures
}

func (s *Subject) checkTokenFile(cdn edge.CDN) error {
	if err := cdn.CheckFile(); err != nil {
		return err
	}
	// A web server may reach the file by the name given, or by its real one.
	for _, name := range spellings(cdn.File) {
		if dir := s.servedFolderOf(name); dir != "" {
			return fmt.Errorf("%s lies below %s, where a web server might send it to anyone; move it to a place such as /etc/twpc/%s, and replace the token",
				name, dir, cdn.Kind)
		}
	}
	info, err := os.Stat(cdn.File)
	if err == nil && info.Mode().Perm()&0o007 != 0 {
		return fmt.Errorf("%s is open to every user; give it to user %s or to that user's group, and run chmod o= %[1]s", cdn.File, s.Site.Owner().Name())
	}
	return err
}

// spellings returns a path as it is, with its folder's links followed, and with all its links followed.
func spellings(name string) []string {
	all := []string{filepath.Clean(name)}
	if dir, err := filepath.EvalSymlinks(filepath.Dir(name)); err == nil {
		all = append(all, filepath.Join(dir, filepath.Base(name)))
	}
	if resolved, err := filepath.EvalSymlinks(name); err == nil {
		all = append(all, resolved)
	}
	return all
}

// documentRoots are the usual names of folders that web servers send files from.
var documentRoots = []string{"www", "html", "htdocs", "httpdocs", "public_html"}

// servedFolderOf returns a folder above the file that a web server may send files from, or "".
func (s *Subject) servedFolderOf(file string) string {
	site := s.Site
	// If /twiki/bin is the URL of /srv/site/twiki/bin, the server may well be sending all of /srv/site.
	top := site.Bin
	for url := site.ScriptURL; len(url) > 1 && path.Base(url) == filepath.Base(top); url = path.Dir(url) {
		top = filepath.Dir(top)
	}
	served := []string{top, filepath.Dir(site.Bin), site.Bin, site.Lib, site.Data, site.Pub, site.Templates, site.Locales, filepath.Dir(site.Root), s.Options.CacheDir}
	for dir := filepath.Dir(file); dir != "/"; dir = filepath.Dir(dir) {
		if slices.Contains(documentRoots, filepath.Base(dir)) || slices.ContainsFunc(served, func(folder string) bool { return isSameFolder(folder, dir) }) {
			return dir
		}
	}
	return ""
}
