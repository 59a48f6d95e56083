package visitors

import (
	"fmt"
	"strings"
	"time"
)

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
