// Package installer puts twpc into a wiki, checks it, and takes it out again.
// It inspects first, then plans, then applies; a failure undoes what was done.
package installer

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"syscall"

	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/files"
	"twpc/installer/inspect"
	"twpc/installer/options"
	"twpc/installer/rules"
)

const installUsage = `  ./install /var/www/twiki                        install twpc, the public page cache, in a TWiki or Foswiki
  ./install --configure-server /var/www/twiki     the same, at full speed: Apache or nginx sends the pages itself
  ./install -u -t0 /var/www/twiki                 keep the options of last time, and publish every save at once
  ./install --dry-run /var/www/twiki              say what would be done
  ./install --check /var/www/twiki                find what is wrong

`

const uninstallUsage = `Remove twpc from a wiki, and give back its files and the crontab as they were.

  ./uninstall /var/www/twiki/bin

  -p            delete bin/pc-options too
  --dry-run     say what would be done, and change nothing
  --no-cron     leave the crontab alone
  -h, --help    show this
  --version     show twpc's version
`

// Main runs "install" or "uninstall", which is the first argument.
func Main(args []string) int {
	if len(args) == 0 || args[0] != "install" && args[0] != "uninstall" {
		args = append([]string{"install"}, args...)
	}
	name, args := args[0], args[1:]
	o, err := options.Parse(nil, args)
	usage := installUsage + options.Usage()
	if name == "uninstall" {
		usage = uninstallUsage
	}
	status := 2
	switch {
	case err != nil:
	case o.Help:
		fmt.Print(usage)
	case o.Version:
		fmt.Println("twpc", layout.Version)
	case o.Dir == "":
		err = fmt.Errorf("name the wiki's folder, as in ./%s /var/www/twiki/bin; see --help", name)
	default:
		status, err = 1, run(os.Stdout, name, args, o)
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
		return status
	}
	return 0
}

func run(out io.Writer, name string, args []string, o *options.Options) error {
	bin, err := inspect.FindBin(o.Dir)
	if err != nil {
		return err
	}
	if bin, err = spellAsBefore(bin); err != nil {
		return err
	}
	if o.PrintRules != "" && name == "install" {
		return printRules(out, bin, o.PrintRules)
	}
	unlock, err := lockFolder(bin)
	if err != nil {
		return err
	}
	defer unlock()
	if name == "uninstall" {
		// Damaged options must not keep twpc in.
		if saved, err := withSavedOptions(bin, args); err == nil {
			o.WebUser = saved.WebUser
		}
		return uninstall(out, o, bin)
	}
	if o.Reuse || o.Check {
		if o, err = withSavedOptions(bin, args); err != nil {
			return err
		}
	}
	site, err := inspect.Inspect(bin, o.WebUser, o.Hosts)
	if err != nil {
		return err
	}
	if o.Check {
		return check(out, o, site)
	}
	return install(out, o, site, config.OwnFolder())
}

// spellAsBefore keeps one spelling of a folder that has several through links, or the crontab would get a line for each.
func spellAsBefore(bin string) (string, error) {
	if c, err := config.Load(bin); err == nil {
		bin = c.Bin
	}
	_, err := files.Resolve(bin)
	return bin, err
}

// lockFolder keeps two installers apart. It locks the folder itself, so as to leave no file.
func lockFolder(bin string) (unlock func(), err error) {
	folder, err := os.Open(bin)
	if err != nil {
		return nil, fmt.Errorf("%w; run this as the wiki's owner or as root", err)
	}
	if errors.Is(syscall.Flock(int(folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		return nil, errors.Join(fmt.Errorf("another installer is at work on %s; wait for it to end", bin), folder.Close())
	}
	return func() { _ = folder.Close() }, nil
}

func savedOptions(bin string) ([]string, error) {
	file, err := files.ReadThrough(filepath.Join(bin, layout.Options))
	if err != nil || file == nil {
		return nil, err
	}
	return options.Words(file.Data)
}

func withSavedOptions(bin string, args []string) (*options.Options, error) {
	saved, err := savedOptions(bin)
	if err != nil {
		return nil, err
	}
	return options.Parse(saved, args)
}

func printRules(out io.Writer, bin, server string) error {
	c, err := config.Load(bin)
	if err != nil {
		// The rules do no harm before the install, or after an uninstall.
		o, errOptions := withSavedOptions(bin, nil)
		if errOptions != nil {
			return errOptions
		}
		site, err := inspect.Inspect(bin, o.WebUser, o.Hosts)
		if err != nil {
			return err
		}
		c = configure(site, o)
	}
	text, caution, err := rules.For(server, c)
	if caution != "" {
		fmt.Fprintln(os.Stderr, "install:", caution)
	}
	if err == nil {
		_, err = io.WriteString(out, text)
	}
	return err
}
