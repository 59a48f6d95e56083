// Package account lets a program that root started act as the cache's owner.
// Root would leave files that the web server cannot write, and would follow any
// link that was planted in the cache.
package account

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"slices"
	"strconv"
	"syscall"
)

// Account is a user, with the group that it acts in.
type Account struct{ UID, GID int }

// Self is the user who runs this program.
func Self() Account { return Account{os.Geteuid(), os.Getegid()} }

// Owner returns a file's owner and group.
func Owner(info fs.FileInfo) Account {
	stat := info.Sys().(*syscall.Stat_t)
	return Account{int(stat.Uid), int(stat.Gid)}
}

// Lookup finds a user by name or number.
func Lookup(name string) (Account, error) {
	found, err := user.Lookup(name)
	if err != nil {
		if found, err = user.LookupId(name); err != nil {
			return Account{}, fmt.Errorf("there is no user %q", name)
		}
	}
	uid, _ := strconv.Atoi(found.Uid)
	gid, _ := strconv.Atoi(found.Gid)
	return Account{uid, gid}, nil
}

// Name returns the user's name, or else the number.
func (a Account) Name() string {
	if found, err := user.LookupId(strconv.Itoa(a.UID)); err == nil {
		return found.Username
	}
	return strconv.Itoa(a.UID)
}

// Command prepares a program to run as the account. Only root can change user; others stay themselves.
func (a Account) Command(program string, args ...string) *exec.Cmd {
	command := exec.Command(program, args...)
	if os.Geteuid() == 0 && a.UID != 0 {
		credential := &syscall.Credential{Uid: uint32(a.UID), Gid: uint32(a.GID)}
		for _, group := range a.groups() {
			credential.Groups = append(credential.Groups, uint32(group))
		}
		command.SysProcAttr = &syscall.SysProcAttr{Credential: credential}
	}
	return command
}

// Do runs work with the account's rights, if root is running it.
func (a Account) Do(work func() error) error {
	if os.Geteuid() != 0 || a.UID == 0 {
		return work()
	}
	groups, err := syscall.Getgroups()
	gid := os.Getegid()
	defer func() { _, _, _ = syscall.Seteuid(0), syscall.Setegid(gid), syscall.Setgroups(groups) }()
	if err = errors.Join(err, syscall.Setgroups(a.groups()), syscall.Setegid(a.GID), syscall.Seteuid(a.UID)); err != nil {
		return err
	}
	return work()
}

// Become changes a process of root's to the account for good. It does nothing for any other user.
func (a Account) Become() error {
	if os.Geteuid() != 0 || a.UID == 0 {
		return nil
	}
	if err := errors.Join(syscall.Setgroups(a.groups()), syscall.Setgid(a.GID), syscall.Setuid(a.UID)); err != nil {
		return fmt.Errorf("cannot become user %s: %w", a.Name(), err)
	}
	return nil
}

// In reports whether the account belongs to a group.
func (a Account) In(gid int) bool { return slices.Contains(a.groups(), gid) }

// groups returns the account's own group, and the user's other groups if the system lists them.
func (a Account) groups() []int {
	groups := []int{a.GID}
	if found, err := user.LookupId(strconv.Itoa(a.UID)); err == nil {
		ids, _ := found.GroupIds()
		for _, id := range ids {
			if n, err := strconv.Atoi(id); err == nil {
				groups = append(groups, n)
			}
		}
	}
	return groups
}
