package site

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"twpc/cache/account"
	"twpc/installer/inspect"
)

// copyWiki copies an installed wiki, and points the copy at its own folders.
// The copy sends no mail, reaches no other host, and has its own accounts.
func (s *Site) copyWiki(original string) error {
	bin, err := inspect.FindBin(original)
	if err != nil {
		return err
	}
	w, err := inspect.Inspect(bin, "", nil)
	if err != nil {
		return err
	}
	s.Engine = w.Engine
	err = errors.Join(os.MkdirAll(s.Path("working/tmp"), 0o755), os.Mkdir(s.Path("working/logs"), 0o755),
		os.Mkdir(s.Path("working/work_areas"), 0o755), os.Mkdir(s.Path("working/registration_approvals"), 0o755))
	for name, from := range map[string]string{
		"bin": bin, "lib": w.Lib, "data": w.Data, "templates": w.Templates, "locale": w.Locales, "pub": w.Pub,
	} {
		if Exists(from) {
			// Links are followed, so that no write to the copy can reach the original.
			_, failed := Run(exec.Command("sh", "-c", `mkdir "$1" && tar -C "$0" -chf - --exclude=pc-direct --exclude=pc-hook --exclude=pc-options `+
				`--exclude=pc-config --exclude=.htaccess --exclude='log2*.txt' . | tar -C "$1" -xf - && chmod -R u+w,go-w,a+rX "$1"`, from, s.Path(name)))
			err = errors.Join(err, failed)
		}
	}
	if err != nil {
		return err
	}
	settings, err := os.ReadFile(w.SiteConfig)
	root := strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(s.Root)
	err = errors.Join(err, os.RemoveAll(s.Path("bin/LocalLib.cfg")), s.removeSuffix(w.Suffix),
		s.Put("lib/LocalSite.cfg", strings.ReplaceAll(string(settings), filepath.Dir(bin)+"/", root+"/")))
	lines := []string{
		"$cfg{PubUrlPath} = '/pub'; delete $cfg{ScriptUrlPaths}; $cfg{PermittedRedirectHostUrls} = ''; $cfg{ForceDefaultUrlHost} = 0;",
		"$cfg{EnableEmail} = 0; $cfg{MailProgram} = '/bin/false'; $cfg{SMTP}{MAILHOST} = ''; $cfg{Plugins}{UpdatesPlugin}{Enabled} = 0;",
		"$cfg{LoginManager} = '" + s.Engine + "::LoginManager::TemplateLogin'; $cfg{AuthScripts} = 'viewauth,rdiffauth,manage';",
		"$cfg{PasswordManager} = '" + s.Engine + "::Users::HtPasswdUser'; $cfg{Htpasswd}{Encoding} = 'crypt';",
	}
	folders := map[string]string{
		"{DataDir}": "data", "{PubDir}": "pub", "{TemplateDir}": "templates", "{LocalesDir}": "locale", "{WorkingDir}": "working",
		"{Htpasswd}{FileName}": "data/.htpasswd", "{TempfileDir}": "working/tmp",
	}
	// The proxy is the site's own web server, so nothing that a page fetches leaves the machine.
	if host, port, _ := strings.Cut(s.Host, ":"); s.Engine == "TWiki" {
		if strings.HasPrefix(w.Release, "TWiki-4") {
			host = "http://" + host
		}
		lines = append(lines, "$cfg{PROXY}{HOST} = '"+host+"'; $cfg{PROXY}{PORT} = "+port+"; $cfg{PROXY}{SkipProxyForDomains} = '';")
		folders["{LogFileName}"], folders["{WarningFileName}"], folders["{DebugFileName}"] = "data/log%DATE%.txt", "data/warn%DATE%.txt", "data/debug.txt"
	} else {
		lines = append(lines, "$cfg{PROXY}{HOST} = 'http://"+s.Host+"'; delete $cfg{PROXY}{PORT}; delete $cfg{$_} for qw(LogFileName WarningFileName DebugFileName);")
		folders["{Log}{Dir}"], folders["{ScriptDir}"], folders["{Htpasswd}{LockFileName}"] = "working/logs", "bin", "working/htpasswd.lock"
	}
	for key, name := range folders {
		lines = append(lines, "$cfg"+key+" = '"+root+"/"+name+"';")
	}
	if err = errors.Join(err, s.Configure(lines...)); err == nil && Exists(s.Path("bin/vief")) {
		err = errors.Join(s.Chown(s.Root, s.Owner), s.uninstallCopy())
	}
	return err
}

func (s *Site) uninstallCopy() error {
	_, err := Run(s.Installer(account.Self(), "uninstall", "--no-cron"))
	return err
}

func (s *Site) removeSuffix(suffix string) (err error) {
	entries, _ := os.ReadDir(s.Bin)
	for _, e := range entries {
		if name := strings.TrimSuffix(e.Name(), suffix); name != e.Name() {
			err = errors.Join(err, os.Rename(filepath.Join(s.Bin, e.Name()), filepath.Join(s.Bin, name)))
		}
	}
	return err
}
