package inspect

import (
	"bytes"
	"cmp"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"twpc/cache/account"
	"twpc/cache/tasks"
)

//go:embed probe.pl
var probe string

const probeTimeout = time.Minute

// interpreter returns the Perl that the wiki's own script names, which is the one with its modules.
func interpreter(bin string) string {
	for _, name := range []string{"edit", "edit.pl", "edit.cgi"} {
		script, _ := os.ReadFile(filepath.Join(bin, name))
		line, _, _ := strings.Cut(string(script), "\n")
		if words := strings.Fields(strings.TrimPrefix(line, "#!")); len(words) > 0 && strings.HasPrefix(filepath.Base(words[0]), "perl") {
			if path, err := exec.LookPath(words[0]); err == nil {
				return path
			}
		}
	}
	return "perl"
}

// runProbe runs probe.pl, and returns the wiki's settings. If it is given a library, it fails unless the wiki and its settings are there.
func runProbe(bin string, as account.Account, library ...string) (map[string]string, error) {
	var answer, complaints bytes.Buffer
	command := as.Command(interpreter(bin), append([]string{"-e", probe}, library...)...)
	command.Dir, command.Env, command.Stdout, command.Stderr = bin, tasks.Environment(), &answer, &complaints
	command.WaitDelay = time.Second
	err := command.Start()
	if err == nil {
		timer := time.AfterFunc(probeTimeout, func() { _ = command.Process.Kill() })
		err = command.Wait()
		timer.Stop()
	}
	if err != nil || answer.Len() == 0 {
		lines := slices.DeleteFunc(strings.Split(complaints.String(), "\n"), func(line string) bool {
			return line == "" || strings.HasSuffix(line, "syntax OK")
		})
		who := account.Self()
		if who.UID == 0 {
			who = as
		}
		return nil, fmt.Errorf("the wiki's configuration cannot be read as user %s: %s\nMend that, or name the web server's user with --web-user",
			who.Name(), cmp.Or(strings.Join(lines[:min(len(lines), 6)], "\n  "), fmt.Sprint(err)))
	}
	facts := map[string]string{}
	for record := range strings.SplitSeq(answer.String(), "\x00") {
		name, value, _ := strings.Cut(record, "=")
		facts[name] = strings.TrimSpace(value)
	}
	return facts, nil
}
