package webserver

import (
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

// nginxCapacities returns the number of fcgiwrap's children behind each location that runs the wiki's scripts.
// They are the limit, since nginx itself holds thousands of requests.
func (s *Setup) nginxCapacities(users []int) (counts []int64, unknown error) {
	top, urls := s.readNginx(), s.viewURLs()
	for _, script := range s.wiki.Gated {
		urls = append(urls, s.wiki.ScriptURL+"/"+script)
	}
	for _, server := range s.wikisServers(top) {
		if workers, areForeign := s.ForeignWorkers(s.wiki); areForeign {
			users = append(slices.Clone(users), workers.UID)
		}
		locations, _ := s.viewLocations(server, urls) // a server without one is only a proxy
		for _, location := range locations {
			pass, children := settingIn(location, "fastcgi_pass"), int64(0)
			for _, address := range upstreamOf(top, pass) {
				children += fcgiwrapChildren(address, users)
			}
			if children == 0 {
				unknown = fmt.Errorf("%s passes scripts to %s, where no running fcgiwrap was found", s, pass)
			} else {
				counts = append(counts, children)
			}
		}
	}
	return counts, unknown
}

// upstreamOf returns the addresses that share the requests of a fastcgi_pass.
func upstreamOf(top *directive, pass string) (addresses []string) {
	upstreams := top.find(func(d *directive) bool { return d.name == "upstream" && strings.EqualFold(lastWord(d), pass) })
	if len(upstreams) == 0 {
		return []string{pass}
	}
	for _, d := range childrenNamed(upstreams[0], "server") {
		if len(d.args) > 0 && !slices.Contains(d.args, "backup") && !slices.Contains(d.args, "down") {
			addresses = append(addresses, d.args[0])
		}
	}
	return addresses
}

// fcgiwrapChildren counts the processes of these users that take requests at an address. One fcgiwrap forks
// as many as its -c says, and spawn-fcgi starts several that share a socket.
func fcgiwrapChildren(address string, users []int) (count int64) {
	isFcgiwrap := func(folder string) bool { return readProc(folder, "comm") == "fcgiwrap\n" }
	address = plainAddress(address)
	sockets := listeningAt(address)
	for _, folder := range processes() {
		line := readProc(folder, "cmdline")
		if line == "" || !isFcgiwrap(folder) || isFcgiwrap("/proc/"+parentOf(folder)) {
			continue
		}
		children, own := readFcgiwrapArguments(strings.Split(line, "\x00")[1:])
		socket, err := os.Readlink(folder + "/fd/0")
		listens := slices.Contains(sockets, socket)
		if err != nil && isOwnedBy(folder, users) {
			// Another user's open files are hidden. If systemd or spawn-fcgi made the socket, only its name is left to go by.
			listens = plainAddress(own) == address || own == "" && strings.Contains(address, "fcgiwrap")
		}
		if listens {
			count += children
		}
	}
	return count
}

func readFcgiwrapArguments(args []string) (children int64, address string) {
	f := pflag.NewFlagSet("fcgiwrap", pflag.ContinueOnError)
	f.SetOutput(io.Discard)
	f.Int64VarP(&children, "children", "c", 1, "")
	f.StringVarP(&address, "socket", "s", "", "")
	f.StringP("program", "p", "", "")
	f.BoolP("stderr", "f", false, "")
	_ = f.Parse(args) // fcgiwrap would not be running with others
	return max(children, 1), address
}

// plainAddress gives one spelling to nginx's and fcgiwrap's addresses: a socket's real path, ":PORT" on this machine, or else HOST:PORT.
func plainAddress(address string) string {
	if path, isUnix := strings.CutPrefix(address, "unix:"); isUnix {
		return realPath(path)
	}
	address = strings.TrimPrefix(strings.TrimPrefix(address, "tcp:"), "tcp6:")
	host, port, _ := net.SplitHostPort(address)
	ip := net.ParseIP(host)
	own, _ := net.InterfaceAddrs()
	isOwn := func(a net.Addr) bool { return strings.HasPrefix(a.String(), ip.String()+"/") }
	if host == "localhost" || ip.IsLoopback() || ip.IsUnspecified() || slices.ContainsFunc(own, isOwn) {
		return ":" + port
	}
	return address
}

// listeningAt returns the sockets that listen at a plain address, as the links in /proc/PID/fd name them.
func listeningAt(address string) (sockets []string) {
	const unixListens, tcpListens = "00010000", "0A"
	for line := range strings.Lines(readProc("/proc/net", "unix")) {
		if f := strings.Fields(line); len(f) > 7 && f[3] == unixListens && realPath(strings.Join(f[7:], " ")) == address {
			sockets = append(sockets, "socket:["+f[6]+"]")
		}
	}
	if port, err := strconv.Atoi(strings.TrimPrefix(address, ":")); err == nil {
		for line := range strings.Lines(readProc("/proc/net", "tcp") + readProc("/proc/net", "tcp6")) {
			if f := strings.Fields(line); len(f) > 9 && f[3] == tcpListens && strings.HasSuffix(f[1], fmt.Sprintf(":%04X", port)) {
				sockets = append(sockets, "socket:["+f[9]+"]")
			}
		}
	}
	return sockets
}
