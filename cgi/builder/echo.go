package builder

import (
	"twpc/cache"
	"twpc/cache/disk"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

// echo sends the page that the installer has left for this request, if there is one. It changes nothing in the cache.
func echo(s *cache.Store, r *request.Request) (sent bool) {
	name := reply.EchoFile(r.Query)
	if name == "" || r.Method != "GET" {
		return false
	}
	body := s.Disk.Read(disk.TempDir, name)
	if body != "" {
		write("Status: 200 OK\r\nContent-Type: " + reply.BareType(s.Charset) + "\r\nCache-Control: no-store\r\n" + reply.EchoHeader + ": 1\r\n\r\n" + body)
	}
	return body != ""
}
