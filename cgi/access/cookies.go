package access

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"twpc/cache/visitors"
	"twpc/cgi/request"
)

const (
	// cookieLife outlasts any wait for publication. A cookie that is no longer needed is removed sooner.
	cookieLife = visitors.KeepUsers
	// unclaimedLife is how long a token that may be another wiki's is kept for it.
	unclaimedLife = 24 * time.Hour
	// mostParts bounds a cookie, since nobody removes the part of a wiki that is gone.
	mostParts = 16
)

// SetToken returns the value of a Set-Cookie header that gives this installation's
// part of a cookie a token, or with "" takes it away. Other wikis' parts stay.
func SetToken(r *request.Request, name, token string, secure bool) string {
	own := request.PartMark + r.Installation
	var marked, unclaimed []string
	for part := range strings.SplitSeq(r.Cookie(name), request.PartSeparator) {
		switch {
		case !isWord(part) || part == token || strings.HasPrefix(part, own):
		case strings.HasPrefix(part, request.PartMark):
			marked = append(marked, part)
		default:
			unclaimed = []string{part}
		}
	}
	marked = marked[max(len(marked)-mostParts, 0):]
	life := time.Duration(0)
	if token != "" || slices.ContainsFunc(marked, func(part string) bool { return len(part) > len(own) }) {
		life = cookieLife
	} else if unclaimed != nil {
		life = unclaimedLife
	}
	// A part with no token says that the unclaimed one is not ours.
	if token != "" || unclaimed != nil {
		marked = append(marked, own+token)
	}
	if life == 0 {
		marked = nil
	}
	return header(name, strings.Join(append(unclaimed, marked...), request.PartSeparator), life, secure)
}

func isWord(text string) bool {
	return text != "" && len(text) <= 64 && !strings.ContainsFunc(text, func(c rune) bool {
		return (c < '0' || c > '9') && (c < 'a' || c > 'z') && (c < 'A' || c > 'Z')
	})
}

// Only the admin's cookie is ever Secure: an author must see their edit under either scheme.
func header(name, value string, life time.Duration, secure bool) string {
	cookie := fmt.Sprintf("%s=%s; Path=/; Max-Age=%d; HttpOnly; SameSite=Lax", name, value, life/time.Second)
	if secure {
		cookie += "; Secure"
	}
	return cookie
}
