// Package visitors remembers who is more than a guest. Each address or cookie
// has one record, with a line for each of its roles.
//
// The records are the files of layout.Live. So the reader, and the web server's
// rules, learn with one look whether an address may need live pages.
package visitors

import (
	"crypto/md5"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cache/lock"
)

// Role is a reason to treat a visitor differently. Each has a time.
type Role string

// The roles. The first three have the time of the visitor's last write or request.
const (
	// Changer has written since the last publication.
	Changer Role = "changer"
	// Author has just written, published or not, and so never gets a last good copy.
	Author Role = "author"
	// User is signed in to the wiki.
	User Role = "user"
	// Bypasser has asked for live pages until its time. It keeps the role until
	// the cache has been cleared, so as never to fall back to pages older than those just seen.
	Bypasser Role = "bypasser"
)

// KeepUsers is how long a signed-in browser is remembered after its last wiki request.
const KeepUsers = 30 * 24 * time.Hour

// lasts says when a role ends by itself. An author's is ample for a browser to follow a save with a view.
var lasts = map[Role]time.Duration{User: KeepUsers, Author: 10 * time.Minute}

// lockWait is far longer than rewriting every record takes.
const lockWait = 20 * time.Second

// Visitor is known by either or both of an address and a cookie's token.
type Visitor struct{ Address, Token string }

// Names returns the names of the visitor's records. A token is hashed, so that a list of the files
// gives no cookie away. MD5 is the one hash in Perl 5.8, and only its resistance to being reversed is relied on.
func (v Visitor) Names() (names []string) {
	if v.Address != "" {
		names = append(names, v.Address)
	}
	if v.Token != "" {
		names = append(names, fmt.Sprintf("cookie-%x", md5.Sum([]byte(v.Token))))
	}
	return names
}

// Grant is one role of one record.
type Grant struct {
	Name string    `json:"name"`
	Time time.Time `json:"time"`
	// Detail is a changer's last address, or what the plugin needs to know of a user.
	Detail string `json:"-"`
}

// Roles are a visitor's.
type Roles map[Role]Grant

// Has reports whether the role is among them.
func (r Roles) Has(role Role) bool {
	_, has := r[role]
	return has
}

// Register holds the records.
type Register struct{ Disk *disk.Folder }

// read returns a record's roles that have not ended. A damaged time is one long past.
func (r Register) read(name string) Roles {
	roles := Roles{}
	for line := range strings.Lines(r.Disk.Read(layout.Live, name)) {
		word, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		stamp, detail, _ := strings.Cut(rest, " ")
		seconds, _ := strconv.ParseInt(stamp, 10, 64)
		role, when := Role(word), time.Unix(max(seconds, 1), 0)
		if life, ends := lasts[role]; role == Changer || role == Bypasser || ends && r.Disk.Now().Sub(when).Abs() < life {
			roles[role] = Grant{name, when, detail}
		}
	}
	return roles
}

// Roles returns those of the visitor's address and of its cookie, together.
func (r Register) Roles(v Visitor) Roles {
	roles := Roles{}
	for _, name := range v.Names() {
		maps.Copy(roles, r.read(name))
	}
	return roles
}

// With lists the records that have a role, the earliest first.
func (r Register) With(role Role) (all []Grant) {
	for _, name := range r.Disk.Names(layout.Live) {
		if grant, has := r.read(name)[role]; has {
			all = append(all, grant)
		}
	}
	slices.SortStableFunc(all, func(a, b Grant) int { return a.Time.Compare(b.Time) })
	return all
}

// Grant gives the named records a role.
func (r Register) Grant(role Role, when time.Time, detail string, names ...string) error {
	return r.edit(names, func(roles Roles) { roles[role] = Grant{Time: when, Detail: detail} })
}

// Revoke takes it away.
func (r Register) Revoke(role Role, names ...string) error {
	return r.edit(names, func(roles Roles) { delete(roles, role) })
}

// RevokeAll takes a role from everyone.
func (r Register) RevokeAll(role Role) error { return r.Revoke(role, r.Disk.Names(layout.Live)...) }

// Tidy deletes the records whose roles have all ended.
func (r Register) Tidy() error { return r.edit(r.Disk.Names(layout.Live), func(Roles) {}) }

func (r Register) edit(names []string, change func(Roles)) error {
	if len(names) == 0 {
		return nil
	}
	held, err := lock.Wait(r.Disk.LockPath("visitors"), lockWait)
	if err != nil {
		return err
	}
	defer held.Release()
	for _, name := range names {
		roles, text := r.read(name), ""
		change(roles)
		for _, role := range slices.Sorted(maps.Keys(roles)) {
			text += fmt.Sprintf("%s %d %s\n", role, roles[role].Time.Unix(), roles[role].Detail)
		}
		if text == "" {
			err = errors.Join(err, r.Disk.Remove(layout.Live+"/"+name))
		} else if text != r.Disk.Read(layout.Live, name) {
			err = errors.Join(err, r.Disk.WriteFile(layout.Live+"/"+name, []byte(text)))
		}
	}
	return err
}

// renewAfter is how often the plugin should report a signed-in browser again.
const renewAfter = 24 * time.Hour

// SignIn remembers a browser that the wiki says is signed in. Until it returns
// with its cookie, it is remembered for an hour only: a script that keeps no
// cookies would otherwise leave a file for each request.
func (r Register) SignIn(v Visitor, admin, returning bool) error {
	seen := r.Disk.Now()
	if !returning {
		seen = seen.Add(time.Hour - KeepUsers)
	}
	return r.Grant(User, seen, UserDetail(admin, seen), v.Names()...)
}

// UserDetail is for the plugin, which reports again when the user's standing differs from this, or the time in it has come.
func UserDetail(admin bool, seen time.Time) string {
	return fmt.Sprint(map[bool]string{false: "user ", true: "admin "}[admin], seen.Add(renewAfter).Unix())
}

// IsWikiAdmin reports whether the wiki counts the user among its admins.
func (r Roles) IsWikiAdmin() bool { return strings.HasPrefix(r[User].Detail, "admin") }
