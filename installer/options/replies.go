package options

import (
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// HTTP allows more in a cookie's name, but these need no quoting in any server's rules.
	cookieName = regexp.MustCompile(`^\w[\w.-]*$`)
	// A wiki may put a prefix before the names of its own cookies.
	reservedCookie = regexp.MustCompile(`(?i)^twpc_|WIKISID|WIKISTRIKEONE|CGISESSID`)
	restHandler    = regexp.MustCompile(`^\w+[./]\w+$`)
	hostName       = regexp.MustCompile(`^\w[\w-]*(\.[\w-]+)*\.?$`)
	socketPath     = regexp.MustCompile(`^(/[\w.@+-]+)+$`)
)

const (
	memcachedScheme = "memcached://"
	memcachedPort   = "11211"
	// maxSocketPath is the least that the systems' sun_path holds.
	maxSocketPath = 103
)

// parseStore returns the memcached servers that --store names, or none for files.
// They are sorted, since web servers that share them must agree on which has a reply.
func parseStore(value string) (servers []string, err error) {
	items := trimmed(strings.Split(strings.ReplaceAll(value, "\n", ","), ","))
	if len(items) == 1 && strings.EqualFold(items[0], "files") {
		return nil, nil
	}
	named := false
	for _, item := range items {
		if len(item) >= len(memcachedScheme) && strings.EqualFold(item[:len(memcachedScheme)], memcachedScheme) {
			item, named = item[len(memcachedScheme):], true
		}
		server, ok := parseServer(item)
		if !ok || !named && !filepath.IsAbs(server) {
			servers = nil
			break
		}
		servers = append(servers, server)
	}
	if servers == nil {
		return nil, fmt.Errorf("--store is %q; give files, memcached://HOST:PORT with any further HOST:PORT after commas, "+
			"or the full path of memcached's socket, without spaces and within %d bytes", value, maxSocketPath)
	}
	return slices.Compact(slices.Sorted(slices.Values(servers))), nil
}

func parseServer(text string) (server string, ok bool) {
	if filepath.IsAbs(text) {
		return filepath.Clean(text), socketPath.MatchString(text) && len(text) <= maxSocketPath
	}
	text = strings.ToLower(strings.TrimSuffix(text, "/"))
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		host, port, err = net.SplitHostPort(text + ":" + memcachedPort)
	}
	number, errPort := strconv.ParseUint(port, 10, 16)
	address, errAddress := netip.ParseAddr(host)
	isHost := errAddress == nil && address.Zone() == "" || hostName.MatchString(host) && strings.Trim(host, "0123456789.") != ""
	return net.JoinHostPort(host, strconv.FormatUint(number, 10)), err == nil && errPort == nil && number > 0 && isHost
}
