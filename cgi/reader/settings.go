package reader

import "twpc/cache/layout"

// settings are the parts of pc-config that a hit needs. Package config writes the file.
type settings struct {
	root, suffix, scheme, hosts, homePage, homeTopic string
	languages, trustedProxies, ignoredParameters     string
	bin, data, homeWeb, viewURL, id                  string
	pathsByDisk                                      bool
	quiet, verbose, signedInCached, noAddressRules   bool
	edgeSeconds                                      int64
}

// parse returns false for a file that is damaged or of another version.
func (s *settings) parse(text string) bool {
	var known, whole, edges bool
	for text != "" {
		var key, value string
		switch key, value, text = layout.NextSetting(text); key {
		case layout.FormatKey:
			known = value == layout.FormatVersion
		case layout.EndKey:
			whole = true
		case "root":
			s.root = value
		case "suffix":
			s.suffix = value
		case "scheme":
			s.scheme = value
		case "hosts":
			s.hosts = value
		case "home-page":
			s.homePage = value
		case "home-topic":
			s.homeTopic = value
		case "bin":
			s.bin = value
		case "id":
			s.id = value
		case "view-url":
			s.viewURL = value
		case "no-address-rules":
			s.noAddressRules = value == "true"
		case "data":
			s.data = value
		case "home-web":
			s.homeWeb = value
		case "paths-by-disk":
			s.pathsByDisk = value == "true"
		case "languages":
			s.languages = value
		case "trusted-proxies":
			s.trustedProxies = value
		case "ignore-params":
			s.ignoredParameters = value
		case "quiet":
			s.quiet = value == "true"
		case "verbose":
			s.verbose = value == "true"
		case "signed-in-cached":
			s.signedInCached = value == "true"
		case "edges":
			edges = value != ""
		case "edge-seconds":
			for i := 0; i < len(value) && i < 9; i++ {
				s.edgeSeconds = s.edgeSeconds*10 + int64(value[i]-'0')%10
			}
		}
	}
	if !edges {
		s.edgeSeconds = 0
	}
	return known && whole && s.root != ""
}
