// Package webserver finds the Apache or nginx that runs a wiki, and works out where twpc's rules go in its configuration.
package webserver

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"twpc/cache/account"
)

// Running is a web server and its main process. One that is made from an Invocation has no process, and can only be tested.
type Running struct {
	Nginx bool
	// Config is its main file, and Root the folder that relative paths start from.
	Config, Root string
	pid          int
	program      string
	// args are the server's arguments that say which configuration to read, and environ is its environment.
	args, environ []string
}

func (r *Running) String() string {
	return fmt.Sprintf("%s (%s)", map[bool]string{true: "nginx", false: "Apache"}[r.Nginx], r.Config)
}

// All lists the web servers that this user has started. Another user's are left out, since the installer runs each server's program.
func All() (servers []*Running) {
	for _, folder := range processes() {
		if info, err := os.Stat(folder); err == nil && account.Owner(info).UID == os.Geteuid() {
			if r := describe(folder); r != nil {
				servers = append(servers, r)
			}
		}
	}
	return servers
}

// processes returns the folder in /proc of every process.
func processes() []string {
	folders, _ := filepath.Glob("/proc/[0-9]*")
	return folders
}

func readProc(folder, name string) string {
	text, _ := os.ReadFile(filepath.Join(folder, name))
	return string(text)
}

var parentLine = regexp.MustCompile(`\nPPid:\s*(\d+)`)

// parentOf returns the id of a process's parent, or "" if the process has gone.
func parentOf(folder string) string {
	if match := parentLine.FindStringSubmatch(readProc(folder, "status")); match != nil {
		return match[1]
	}
	return ""
}

func describe(folder string) *Running {
	name, line := strings.TrimSpace(readProc(folder, "comm")), readProc(folder, "cmdline")
	program, _ := os.Readlink(folder + "/exe")
	r := &Running{program: strings.TrimSuffix(program, " (deleted)")}
	r.pid, _ = strconv.Atoi(filepath.Base(folder))
	words := strings.Split(strings.TrimRight(line, "\x00"), "\x00")
	if title, isMaster := strings.CutPrefix(words[0], "nginx: master process "); isMaster {
		r.Nginx, words = true, strings.Fields(title)
	} else if parent := parentOf(folder); parent == "" || readProc("/proc/"+parent, "cmdline") == line ||
		!slices.Contains([]string{"apache2", "httpd"}, filepath.Base(r.program)) && name != "httpd" && name != "apache2" {
		return nil
	}
	if !r.Nginx {
		r.environ = strings.Split(strings.TrimRight(readProc(folder, "environ"), "\x00"), "\x00")
	}
	start, _ := os.Readlink(folder + "/cwd")
	r.readArguments(words[1:], start)
	return r
}

func (r *Running) readArguments(words []string, start string) {
	configFlag, rootFlag, others, build := "-f", "-d", []string{"-D", "-C", "-c"}, regexp.MustCompile(`(?s)HTTPD_ROOT="(.*?)".*SERVER_CONFIG_FILE="(.*?)"`)
	if r.Nginx {
		configFlag, rootFlag, others, build = "-c", "-p", []string{"-e"}, regexp.MustCompile(`(?s)--prefix=(\S*).*--conf-path=(\S*)`)
	}
	for i := 0; i < len(words); i++ {
		flag, value := words[i][:min(len(words[i]), 2)], words[i][min(len(words[i]), 2):]
		if flag != configFlag && flag != rootFlag && !slices.Contains(others, flag) {
			continue
		}
		if value == "" && i+1 < len(words) {
			i++
			value = words[i]
		}
		switch flag {
		case configFlag:
			r.Config = value
		case rootFlag:
			value = absolute(start, value)
			r.Root = value
		}
		r.args = append(r.args, flag, value)
	}
	said, _ := r.command("-V").CombinedOutput()
	if defaults := build.FindStringSubmatch(string(said)); defaults != nil {
		r.Root, r.Config = cmp.Or(r.Root, defaults[1]), cmp.Or(r.Config, defaults[2])
	}
	r.Config = absolute(r.Root, r.Config)
}

// absolute makes a path absolute.
func absolute(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

func (r *Running) command(flag string) *exec.Cmd {
	command := exec.Command(r.program, append(slices.Clone(r.args), flag)...)
	command.Env, command.Dir = slices.DeleteFunc(slices.Clone(r.environ), func(variable string) bool { return variable == "" }), "/"
	return command
}
