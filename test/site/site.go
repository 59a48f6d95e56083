// Package site sets up a scratch wiki behind a web server on loopback, with
// twpc installed by the real installer. The demo, the scenarios and the
// benchmark all use it.
package site

import (
	"cmp"
	_ "embed"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/test/samplewiki"
)

// The accounts that every scratch wiki has.
const (
	User     = "TestUser"
	Admin    = "TestAdmin"
	Password = "secret"
	// In crypt(3)'s form, which every wiki and Apache can check with no further module.
	cryptedPassword = "twLE2xEVaX.vw"
)

var (
	//go:embed probe.pm
	probePlugin string
	//go:embed write.pl
	writeScript string
)

// Options describe a site. The zero value is the sample wiki.
type Options struct {
	// Wiki is an installed wiki to copy.
	Wiki string
	// Folder is the name of the wiki's root.
	Folder string
	// Settings are lines for LocalSite.cfg, in which "$cfg" stands for the wiki's own hash.
	Settings []string
	// Topics are by "Web/Topic". A web is made for each.
	Topics map[string]string
	Suffix string
	// Users have accounts too, besides User and Admin.
	Users []string
}

// Site is a scratch wiki.
type Site struct {
	// Dir holds the wiki, and the servers' files.
	Dir, Root, Bin string
	// Programs is the folder that scripts/build filled.
	Programs string
	Engine   string
	// Host is "127.0.0.1:port".
	Host, Suffix string
	// Owner runs the web server.
	Owner account.Account
	// Refills leaves --refill at its default. Otherwise it is off, so that only a test's own requests cause renders.
	Refills bool
	servers []*Server
}

// New lays out a wiki, without twpc.
func New(programs string, o Options) (s *Site, err error) {
	s = &Site{Programs: programs, Engine: "TWiki", Suffix: o.Suffix, Owner: account.Self()}
	defer func() {
		if err != nil {
			s.Close()
		}
	}()
	if s.Dir, err = TempDir(); err != nil {
		return s, err
	}
	if s.Owner.UID == 0 {
		if s.Owner, err = account.Lookup("www-data"); err != nil {
			s.Owner = account.Account{UID: 65534, GID: 65534}
		}
	}
	s.Root = filepath.Join(s.Dir, cmp.Or(o.Folder, "wiki"))
	s.Bin, s.Host = filepath.Join(s.Root, "bin"), FreeAddress()
	if o.Wiki == "" {
		err = samplewiki.Write(s.Root)
	} else {
		err = s.copyWiki(o.Wiki)
	}
	if err != nil {
		return s, err
	}
	err = errors.Join(s.addSuffix(), s.addAccounts(o.Users), s.configure(o.Settings), s.Put("working/probe/renders", ""),
		s.Put("lib/"+s.Engine+"/Plugins/TwpcProbePlugin.pm", strings.ReplaceAll(probePlugin, "ENGINE", s.Engine)),
		os.WriteFile(filepath.Join(s.Dir, "write.pl"), []byte(writeScript), 0o644))
	for page, text := range o.Topics {
		err = errors.Join(err, s.PutTopic(page, text))
	}
	return s, errors.Join(err, s.Chown(s.Root, s.Owner))
}

// Close stops the site's servers and deletes it.
func (s *Site) Close() {
	for _, server := range s.servers {
		server.Stop()
	}
	// Background work of twpc's ends by itself once the cache is gone.
	for try := 0; s.Dir != "" && try < 20 && os.RemoveAll(s.Dir) != nil; try++ {
		_ = exec.Command("chmod", "-R", "u+rwX", s.Dir).Run()
		time.Sleep(50 * time.Millisecond)
	}
}

// Path returns a path below the wiki's root.
func (s *Site) Path(parts ...string) string { return filepath.Join(s.Root, filepath.Join(parts...)) }

// Put writes a file below the root, as a shell would, behind the wiki's back.
func (s *Site) Put(name, text string) error {
	var made []string
	for dir := filepath.Dir(s.Path(name)); !Exists(dir); dir = filepath.Dir(dir) {
		made = append(made, dir)
	}
	err := errors.Join(os.MkdirAll(filepath.Dir(s.Path(name)), 0o755), os.WriteFile(s.Path(name), []byte(text), 0o644))
	for _, path := range append(made, s.Path(name)) {
		if os.Geteuid() == 0 {
			err = errors.Join(err, os.Lchown(path, s.Owner.UID, s.Owner.GID))
		}
	}
	return err
}

// PutTopic is Put for a topic. It makes the web if need be.
func (s *Site) PutTopic(page, text string) (err error) {
	for web := filepath.Dir(page); web != "."; web = filepath.Dir(web) {
		if prefs := "data/" + web + "/WebPreferences.txt"; !Exists(s.Path(prefs)) {
			err = errors.Join(err, s.Put(prefs, "Settings.\n"))
		}
	}
	return errors.Join(err, s.Put("data/"+page+".txt", text+"\n"))
}

// Read returns a file below the root, or "".
func (s *Site) Read(name string) string {
	text, _ := os.ReadFile(s.Path(name))
	return string(text)
}

// Exists does not follow a link.
func Exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// Chown gives a tree away, if root is running.
func (s *Site) Chown(dir string, to account.Account) error {
	if os.Geteuid() != 0 {
		return nil
	}
	return filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		return errors.Join(err, os.Lchown(path, to.UID, to.GID))
	})
}

// Configure adds lines to the end of LocalSite.cfg.
func (s *Site) Configure(lines ...string) error {
	text := strings.ReplaceAll(strings.Join(lines, "\n"), "$cfg", "$"+s.Engine+"::cfg")
	return s.Put("lib/LocalSite.cfg", s.Read("lib/LocalSite.cfg")+"\n"+text+"\n1;\n")
}

func (s *Site) configure(settings []string) error {
	return s.Configure(append([]string{
		"$cfg{DefaultUrlHost} = 'http://" + s.Host + "';", "$cfg{ScriptUrlPath} = '/bin';", "$cfg{ScriptSuffix} = '" + s.Suffix + "';",
		"$cfg{Plugins}{TwpcProbePlugin}{Enabled} = 1;", "$cfg{Plugins}{TwpcProbePlugin}{Module} = '" + s.Engine + "::Plugins::TwpcProbePlugin';",
	}, settings...)...)
}

func (s *Site) addSuffix() (err error) {
	entries, _ := os.ReadDir(s.Bin)
	for _, e := range entries {
		if e.Type().IsRegular() && !strings.Contains(e.Name(), ".") {
			err = errors.Join(err, os.Rename(filepath.Join(s.Bin, e.Name()), filepath.Join(s.Bin, e.Name()+s.Suffix)))
		}
	}
	return err
}

func (s *Site) addAccounts(others []string) error {
	users, admins := "Main/TWikiUsers", "Main/TWikiAdminGroup"
	if s.Engine == "Foswiki" {
		users, admins = "Main/WikiUsers", "Main/AdminGroup"
	}
	var passwords, list string
	var err error
	for _, name := range append([]string{Admin, User}, others...) {
		passwords += name + ":" + cryptedPassword + ":" + name + "@example.org\n"
		list += "   * " + name + " - " + name + " - 01 Jan 2020\n"
		err = errors.Join(err, s.PutTopic("Main/"+name, "An account for tests."))
	}
	return errors.Join(err, s.Put("data/.htpasswd", passwords), s.PutTopic(users, list), s.PutTopic(admins, "   * Set GROUP = "+Admin))
}

// Store opens the installed cache. It is for looking: root must not write there.
func (s *Site) Store() (*cache.Store, error) {
	c, err := config.Load(s.Bin)
	if err != nil {
		return nil, err
	}
	return cache.New(c), nil
}

// Renders counts the runs of the wiki's view for a page, or with "" for any.
func (s *Site) Renders(page string) (count int) {
	for line := range strings.Lines(s.Read("working/probe/renders")) {
		if page == "" || strings.HasPrefix(line, page+" ") {
			count++
		}
	}
	return count
}
