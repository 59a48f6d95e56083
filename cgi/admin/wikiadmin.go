package admin

import (
	"os"
	"strings"
	"time"

	"twpc/cache/layout"
	"twpc/cgi/render"
)

// isWikiAdmin asks the wiki who the visitor is, so that signing out or leaving the admin group acts at once.
// It asks only about a browser that has signed in, so that no guest can start Perl here.
func (c *call) isWikiAdmin() bool {
	s := c.store
	if !s.WikiAdmins || !c.who.SignedIn {
		return false
	}
	// The later value of a variable wins. The wiki sees a plain view of its home page, with the visitor's cookies and address.
	path := "/" + s.HomeWeb + "/" + s.HomeTopic
	output, err := render.Job{
		Script: s.Program(layout.Wiki), Stderr: os.Stderr, Timeout: time.Duration(s.RenderSeconds) * time.Second, Limit: s.MaxPage,
		Environ: append(os.Environ(), layout.StandingVariable+"=1", "REQUEST_METHOD=GET", "CONTENT_LENGTH=0", "CONTENT_TYPE=", "QUERY_STRING=", "PATH_INFO="+path,
			"SCRIPT_NAME="+s.Script(layout.View), "SCRIPT_FILENAME="+s.Program(layout.View), "SCRIPT_URL=", "SCRIPT_URI=", "REQUEST_URI="+s.Script(layout.View)+path),
	}.Run()
	return err == nil && strings.HasPrefix(string(output), layout.StandingHeader+": "+layout.StandingAdmin+"\r\n")
}
