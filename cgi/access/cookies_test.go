package access

import (
	"testing"

	"twpc/cgi/request"
)

func TestEachWikiKeepsItsOwnPartOfACookie(t *testing.T) {
	const rest = "; HttpOnly; SameSite=Lax"
	for _, c := range []struct{ held, read, token, want string }{
		{"", "", "NEW", "xaaNEW; Path=/; Max-Age=2592000"},
		{"xaaOLD", "OLD", "", "; Path=/; Max-Age=0"},
		{"xbbTHEIRS_xaaOLD", "OLD", "", "xbbTHEIRS; Path=/; Max-Age=2592000"},
		{"xbbTHEIRS", "", "NEW", "xbbTHEIRS_xaaNEW; Path=/; Max-Age=2592000"},
		// A token of the first release's is claimed by the wiki that knows it, and left for a day by one that does not.
		{"FIRST", "FIRST", "FIRST", "xaaFIRST; Path=/; Max-Age=2592000"},
		{"FIRST", "FIRST", "", "FIRST_xaa; Path=/; Max-Age=86400"},
		{"FIRST_xaa", "", "NEW", "FIRST_xaaNEW; Path=/; Max-Age=2592000"},
		{"xbb\r\nX: y", "", "", "; Path=/; Max-Age=0"},
	} {
		r := &request.Request{Installation: "aa", Cookies: "other=1; twpc_live=" + c.held}
		if got := r.Token(request.LiveCookie); got != c.read {
			t.Errorf("%q is read as %q", c.held, got)
		}
		if got := SetToken(r, request.LiveCookie, c.token, false); got != "twpc_live="+c.want+rest {
			t.Errorf("%q with %q gives %s", c.held, c.token, got)
		}
	}
}
