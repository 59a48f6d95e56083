package cache

import (
	"time"

	"twpc/cache/index"
)

// KeepUsers is how long a signed-in browser is remembered after its last wiki request.
const KeepUsers = 30 * 24 * time.Hour

const adminNote = "admin"

// SignIn remembers a browser that the wiki says is signed in. Until it returns
// with its cookie, it is remembered for an hour only: a script that keeps no
// cookies would otherwise leave a file for each request.
func (s *Store) SignIn(v Visitor, admin, returning bool) error {
	note, seen := "", s.Now()
	if admin {
		note = adminNote
	}
	if !returning {
		seen = seen.Add(time.Hour - KeepUsers)
	}
	return s.locked(func(*index.Index) error { return s.mark(usersDir, v, seen, note) })
}

// SignOut forgets it.
func (s *Store) SignOut(v Visitor) error { return s.unmark(usersDir, v) }

// IsSignedIn also says whether the wiki counts the user among its admins.
func (s *Store) IsSignedIn(v Visitor) (is, admin bool) {
	for _, name := range v.fileNames() {
		if seen, note, found := s.presence(usersDir, name); found && s.Now().Sub(seen) < KeepUsers {
			return true, note == adminNote
		}
	}
	return false, false
}
