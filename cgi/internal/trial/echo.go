package trial

import (
	"fmt"

	"twpc/cache/disk"
	"twpc/cgi/reply"
	"twpc/cgi/request"
)

// Echo sends the page that the installer has left for this request, if there is one.
func Echo(folder *disk.Folder, charset string, r *request.Request) (sent bool) {
	name := reply.EchoFile(r.Query)
	if name == "" || r.Method != "GET" {
		return false
	}
	body := folder.Read(disk.TempDir, name)
	if body != "" {
		fmt.Print("Status: 200 OK\r\nContent-Type: " + reply.BareType(charset) + "\r\nCache-Control: no-store\r\n" + reply.EchoHeader + ": 1\r\n\r\n" + body)
	}
	return body != ""
}
