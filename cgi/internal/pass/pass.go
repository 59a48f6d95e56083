// Package pass is the refusal that a full gate sends, and the signed pass in it by which a browser gets ahead
// when it comes back. The reader uses it, so nothing here may allocate.
package pass

import (
	"strings"

	"twpc/cache/entry"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

const (
	// KeySize is that of the secret.
	KeySize = 16
	// CookiePrefix and the installation's id make the cookie's name.
	CookiePrefix = "twpc_pass_"
	// TriesParameter counts the times that a browser has come back by itself. The wiki never sees it.
	TriesParameter = "twpc_again"

	lifeSeconds = 3600
	mostTries   = 5
	// mostQuery is the longest that a refusal repeats.
	mostQuery = 1500
	// RefusalSize is enough for any refusal.
	RefusalSize = 2048 + 2*5*mostQuery
)

const localNetworks = "127.0.0.0/8 10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 ::1/128 fc00::/7"

// Holder stands for a visitor's address, so that asking for more passes gains nothing.
func Holder(r *request.Request, trustedProxies string) uint64 {
	client := r.Client(trustedProxies)
	// Otherwise everyone behind a local proxy that is not named would be one holder.
	if request.Within(client, localNetworks) {
		return (entry.Sum(client) ^ entry.Sum(r.ForwardedFor)) >> 1
	}
	return entry.Sum(client) >> 1
}

// A pass is its expiry, its holder and their signature, in decimal, with dots between.
func add(text *reply.Text, key string, expires, holder uint64) {
	text.AddNumber(int64(expires))
	text.Add(".")
	text.AddNumber(int64(holder))
	text.Add(".")
	text.AddNumber(int64(sipHash(key, expires, holder) >> 1))
}

// Check returns the holder of a pass, if it is ours and has not expired.
func Check(key, pass string, now int64) (holder uint64, valid bool) {
	var fields [3]uint64
	for i := range fields {
		var field string
		field, pass, _ = strings.Cut(pass, ".")
		for j := range len(field) {
			fields[i] = fields[i]*10 + uint64(field[j]-'0')
		}
	}
	return fields[1], len(key) == KeySize && int64(fields[0]) > now && sipHash(key, fields[0], fields[1])>>1 == fields[2]
}

// Refusal is what goes into a 503.
type Refusal struct {
	Request *request.Request
	// Key may be empty, and then no pass is given.
	Key    string
	Holder uint64
	Now    int64
	// Tries is the value of TriesParameter, which is no longer in the request, and HasPass says that a valid one came with it.
	Tries   int64
	HasPass bool
}

// Write adds the whole reply.
func (f Refusal) Write(text *reply.Text) {
	r := f.Request
	text.Add("Status: 503 Service Unavailable\r\n", reply.StatusPrefix, "detail=busy\r\nRetry-After: 30\r\nCache-Control: no-store\r\n",
		"Content-Type: text/html; charset=utf-8\r\n")
	if len(f.Key) == KeySize && !f.HasPass {
		text.Add("Set-Cookie: ", CookiePrefix, r.Installation, "=")
		add(text, f.Key, uint64(f.Now+lifeSeconds), f.Holder)
		text.Add("; Path=/; Max-Age=3600; HttpOnly; SameSite=Lax\r\n")
	}
	text.Add("\r\n")
	if r.Method == "HEAD" {
		return
	}
	text.Add(`<!DOCTYPE html><html lang="en"><head><meta name="viewport" content="width=device-width"><meta name="robots" content="noindex">`)
	// A browser that has come back without the pass refuses cookies, and would come back for ever.
	comesBack := r.Reads() && len(r.Query) <= mostQuery && (f.Tries == 0 || f.HasPass && f.Tries < mostTries)
	if comesBack {
		text.Add(`<meta http-equiv="refresh" content="1; url=`)
		addURL(text, r.Query, f.Tries+1)
		text.Add(`">`)
	}
	text.Add("<title>The wiki is busy</title></head><body><main><h1>The wiki is busy</h1><p>It has more requests than it can answer just now. ")
	switch {
	case comesBack:
		text.Add(`Your browser will try again in a second, ahead of the queue. If it does not, <a href="`)
		addURL(text, r.Query, f.Tries+1)
		text.Add(`">try again</a>.`)
	case !r.Reads():
		text.Add("Your form has not been taken yet, and nothing is lost. Reload this page to send it again, ahead of the queue.")
	case f.HasPass:
		text.Add("Please reload this page in a moment.")
	default:
		text.Add("Please reload this page in a moment. If you allow cookies for this site, you will go ahead of the queue.")
	}
	text.Add("</p></main></body></html>\n")
}

// addURL gives only a query, which keeps the path that the browser asked for.
func addURL(text *reply.Text, query string, tries int64) {
	text.Add("?")
	for i := range len(query) {
		switch c := query[i]; {
		case c == '&':
			text.Add("&amp;")
		case c <= ' ' || c >= 0x7f || c == '"' || c == '\'' || c == '<' || c == '>':
			text.Add("%", hex[c>>4:c>>4+1], hex[c&15:c&15+1])
		default:
			text.Add(query[i : i+1])
		}
	}
	if query != "" {
		text.Add("&amp;")
	}
	text.Add(TriesParameter, "=")
	text.AddNumber(tries)
}

const hex = "0123456789ABCDEF"

// CutTries takes TriesParameter off the end of a query or a URL.
func CutTries(text string) (rest string, tries int64) {
	const length = len(TriesParameter + "=0")
	if len(text) < length || !strings.HasPrefix(text[len(text)-length:], TriesParameter+"=") {
		return text, 0
	}
	rest = text[:len(text)-length]
	if rest != "" && rest[len(rest)-1] != '&' && rest[len(rest)-1] != '?' {
		return text, 0
	}
	return rest[:max(len(rest)-1, 0)], max(int64(text[len(text)-1]-'0'), 1)
}
