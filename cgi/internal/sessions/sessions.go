// Package sessions says who the wiki would take a request for, from the notes that PublicCache::Sessions leaves.
//
// A note is named by the request's session cookies, or without any by the web server's login. It is a query string:
//
//	identity       a digest of the user and the session's values
//	user           the name for the wiki's log
//	login, remote  the session's login, and the web server's when the note was made
//	until          the Unix time at which the note ends
//	id, file       the session, and the MD5 of its file's bytes
//	idle           the seconds after which the wiki deletes an unused session, or 0
//	address        "*", the address that the session is bound to, or "for " and the X-Forwarded-For that it is bound to
//	end            is last
package sessions

import (
	"cmp"
	"crypto/md5"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"
	"time"

	"twpc/cache/config"
	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cache/lazy"
	"twpc/cgi/request"
)

// Notes reads the notes of one wiki.
type Notes struct {
	Wiki *config.Wiki
	Disk *disk.Folder
}

// Session is a visitor whom the wiki would accept.
type Session struct {
	Identity, User string
	// file is empty for a login that has no session.
	file string
}

var sessionCookie = lazy.Regexp(`\w*SID=[^;,\s]*`)

// Claim returns what the request shows to say who it is.
func Claim(r *request.Request) string {
	return cmp.Or(strings.Join(sessionCookie().FindAllString(r.Cookies, -1), ";"), "="+r.RemoteUser)
}

// Identify fails if anything has happened that could make the wiki answer differently.
func (n Notes) Identify(r *request.Request) (s Session, known bool) {
	name := fmt.Sprintf("%x", md5.Sum([]byte(Claim(r)+"\n"+r.HTTPS+"\n"+r.ServerPort)))
	note, err := url.ParseQuery(n.Disk.Read(layout.SessionsFolder, name))
	seconds := func(field string) time.Duration {
		number, _ := strconv.ParseInt(note.Get(field), 10, 64)
		return time.Duration(number) * time.Second
	}
	now := n.Disk.Now()
	left := time.Unix(0, 0).Add(seconds("until")).Sub(now)
	if s = (Session{Identity: note.Get("identity"), User: note.Get("user")}); err != nil || !note.Has("end") || left <= 0 || left > longestNote {
		return s, false
	}
	if !note.Has("id") {
		return s, r.RemoteUser != "" && r.RemoteUser == note.Get("remote")
	}
	// Without a login from the web server, the wikis take the session's.
	if r.RemoteUser != "" && r.RemoteUser != note.Get("remote") && r.RemoteUser != note.Get("login") {
		return s, false
	}
	if bound := note.Get("address"); bound != "*" && bound != r.RemoteAddr && bound != "for "+cmp.Or(r.ForwardedFor, r.RemoteAddr) {
		return s, false
	}
	s.file = n.Wiki.SessionFile(note.Get("id"))
	info, err := os.Stat(s.file)
	// The wiki counts whole seconds.
	if err != nil || seconds("idle") > 0 && now.Sub(info.ModTime()) >= seconds("idle")-time.Second {
		return s, false
	}
	stored, err := os.ReadFile(s.file)
	return s, err == nil && fmt.Sprintf("%x", md5.Sum(stored)) == note.Get("file")
}

// KeepAlive does what a request to the wiki would: the session's time of last use is its file's.
func (s Session) KeepAlive(now time.Time) error {
	if s.file == "" {
		return nil
	}
	return os.Chtimes(s.file, now, now)
}

// Prepare makes the folder, without which the plugin leaves no notes.
func (n Notes) Prepare() { _ = os.Mkdir(n.Disk.Path(layout.SessionsFolder), 0o770) }

// longestNote is a little more than the plugin lets a note last.
const longestNote = 2 * time.Hour

// Tidy deletes the notes that have ended.
func (n Notes) Tidy() {
	for _, name := range n.Disk.Names(layout.SessionsFolder) {
		if info, err := os.Lstat(n.Disk.Path(layout.SessionsFolder, name)); err == nil && n.Disk.Now().Sub(info.ModTime()).Abs() > longestNote {
			_ = n.Disk.Remove(layout.SessionsFolder + "/" + name)
		}
	}
}

const obstacleFile = layout.SessionsFolder + "/obstacle"

// NoteObstacle records the wiki's setting or plugin that keeps members from having copies. With "" it forgets that.
func (n Notes) NoteObstacle(name string) {
	if name == "" {
		_ = n.Disk.Remove(obstacleFile)
	} else {
		_ = n.Disk.WriteFile(obstacleFile, []byte(name))
	}
}

// Obstacle returns what NoteObstacle was last given, if that was recent.
func (n Notes) Obstacle() string { return n.Disk.Read(obstacleFile) }
