package site

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"twpc/cache/account"
	"twpc/cache/tasks"
)

// Checkout returns the root of the source tree.
func Checkout() string {
	dir, _ := os.Getwd()
	for ; dir != "/"; dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "scripts/build")); err == nil {
			break
		}
	}
	return dir
}

// TempDir makes a folder that the web server's user can enter.
func TempDir() (string, error) {
	dir, err := os.MkdirTemp("", "twpc-")
	return dir, errors.Join(err, os.Chmod(dir, 0o755))
}

// Build compiles the programs into dir.
func Build(dir string, environ ...string) error {
	command := exec.Command(filepath.Join(Checkout(), "scripts/build"), dir)
	command.Env = append(os.Environ(), environ...)
	_, err := Run(command)
	return err
}

// FirstRelease is the commit of the release whose installations must keep working.
const FirstRelease = "aae6983"

// BuildRelease compiles the programs of an earlier commit into dir.
func BuildRelease(dir, commit string) error {
	git := exec.Command("git", "-c", "safe.directory=*", "-C", Checkout(), "archive", commit)
	archive, err := git.Output()
	if err != nil {
		return fmt.Errorf("%w: the commit %s; use a whole clone", ErrMissing, commit)
	}
	build := exec.Command("sh", "-ec", `mkdir -p "$0/source" && tar -C "$0/source" -x && TWPC_VERSION=$1 "$0/source/scripts/build" "$0"`, dir, commit)
	build.Stdin = bytes.NewReader(archive)
	_, err = Run(build)
	return err
}

// Run returns a command's output, which an error holds too.
func Run(command *exec.Cmd) (string, error) {
	output, err := command.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%.200s: %w\n%s", strings.Join(command.Args, " "), err, output)
	}
	return string(output), err
}

// Installer prepares a run of the real installer. It has no crontab command
// on its path unless the caller puts one there, in Dir/path.
func (s *Site) Installer(as account.Account, args ...string) *exec.Cmd {
	program := filepath.Join(s.Programs, "install")
	if !s.Refills && !slices.ContainsFunc(args, func(arg string) bool { return arg == "uninstall" || strings.HasPrefix(arg, "--refill") }) {
		// Earlier releases lack the flag.
		if help, _ := Run(exec.Command(program, "--help")); strings.Contains(help, "--refill") {
			args = append(args, "--refill=off")
		}
	}
	command := as.Command(program, append(args, s.Bin)...)
	tools := filepath.Join(s.Dir, "path")
	_ = os.Mkdir(tools, 0o755)
	for _, name := range []string{"perl", "grep", "env"} {
		if path, err := exec.LookPath(name); err == nil {
			_ = os.Symlink(path, filepath.Join(tools, name))
		}
	}
	command.Env, command.Dir = []string{"PATH=" + tools, "TWPC_RECORDS=" + filepath.Join(s.Dir, "records")}, "/"
	return command
}

// Install runs the installer, and leaves cron alone.
func (s *Site) Install(args ...string) (string, error) {
	return Run(s.Installer(account.Self(), append(args, "--no-cron")...))
}

// Write uses the wiki's own Perl interface from the command line; see write.pl.
func (s *Site) Write(operation string, args ...string) error {
	command := s.Owner.Command("perl", append([]string{filepath.Join(s.Dir, "write.pl"), s.Engine, operation}, args...)...)
	command.Dir, command.Env = s.Bin, tasks.Environment()
	_, err := Run(command)
	return err
}

// CGI prepares a GET of a script with no web server between.
func (s *Site) CGI(script, path string, environ ...string) *exec.Cmd {
	command := s.Owner.Command(filepath.Join(s.Bin, script))
	command.Dir = s.Bin
	command.Env = append(tasks.Environment(), "GATEWAY_INTERFACE=CGI/1.1", "SERVER_PROTOCOL=HTTP/1.1", "REQUEST_METHOD=GET",
		"HTTP_HOST="+s.Host, "REMOTE_ADDR=127.0.0.2", "SERVER_ADDR=127.0.0.1", "SCRIPT_NAME=/bin/view"+s.Suffix, "PATH_INFO="+path,
		"SCRIPT_FILENAME="+filepath.Join(s.Bin, "view"+s.Suffix))
	command.Env = append(command.Env, environ...)
	return command
}
