package crontab

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"strings"
)

// ErrNoProgram means that the machine has no crontab command.
var ErrNoProgram = errors.New("there is no crontab command")

// Table is one user's crontab. An empty User means the caller's own.
type Table struct{ User string }

func (t Table) run(input string, args ...string) (output string, err error) {
	if _, err := exec.LookPath("crontab"); err != nil {
		return "", ErrNoProgram
	}
	if t.User != "" {
		args = append([]string{"-u", t.User}, args...)
	}
	var complaint bytes.Buffer
	command := exec.Command("crontab", args...)
	command.Stdin, command.Stderr, command.Env = strings.NewReader(input), &complaint, append(command.Environ(), "LC_ALL=C", "VISUAL=/bin/cat", "EDITOR=/bin/cat")
	text, err := command.Output()
	if err != nil {
		return "", fmt.Errorf("crontab %s: %s (%w)", strings.Join(args, " "), strings.TrimSpace(complaint.String()), err)
	}
	return string(text), nil
}

// asListed is how Debian's crontab -l shows two control characters. It leaves a backslash as it is.
var asListed = strings.NewReplacer("\r", `\r`, "\b", `\b`)

// Read returns the table's text, or "" if the user has none. Any other failure is an error, so that Write never replaces a table unseen.
func (t Table) Read() (string, error) {
	text, err := t.run("", "-l")
	if err != nil && !errors.Is(err, ErrNoProgram) && (strings.Contains(err.Error(), "no crontab") || strings.Contains(err.Error(), "No such file")) {
		return "", nil
	}
	if err != nil || !strings.Contains(text, `\r`) && !strings.Contains(text, `\b`) {
		return text, err
	}
	// crontab -e gives its editor the exact bytes, and the editor here is cat.
	if exact, err := t.run("", "-e"); err == nil && asListed.Replace(exact) == asListed.Replace(text) {
		return exact, nil
	}
	if strings.Contains(text, `\r`+"\n") {
		return "", errors.New("crontab -l may be showing carriage returns as \\r, so the table cannot be written back as it is")
	}
	return text, nil
}

// Write replaces the table. An empty one is removed.
func (t Table) Write(text string) error {
	argument := "-"
	if text == "" {
		argument = "-r"
	}
	_, err := t.run(text, argument)
	return err
}
