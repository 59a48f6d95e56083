package webserver

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/rules"
)

// nginxPlace is one location that runs view. It has a block for each server that includes the location's file.
type nginxPlace []*directive

func (s *Setup) placeInNginx() error {
	top := s.readNginx()
	servers := s.wikisServers(top)
	if servers == nil {
		return nil
	}
	if err := s.compareWithNginx(); err != nil {
		return err
	}
	places, why := s.placesIn(servers)
	if places == nil {
		return fmt.Errorf("%s has no location where it could send this wiki's pages by itself:\n%w\n"+
			"Have a location pass %s to FastCGI, or install without --configure-server", s, why, s.viewURLs()[0])
	}
	counting, err := s.counting()
	if err != nil {
		return err
	}
	hasBrotli := slices.ContainsFunc(top.find(named("load_module")), func(d *directive) bool { return strings.Contains(d.text, "brotli_static") })
	inServer := map[*directive][]*rules.Surroundings{}
	for i, place := range places {
		arounds, err := s.surround(place, i+1)
		if err != nil {
			return err
		}
		for j, around := range arounds {
			around.Counting, around.Brotli = counting, hasBrotli
			server := place[j].within("server")
			inServer[server] = append(inServer[server], around)
		}
		if part := fmt.Sprint("location", i+1); arounds[0].Aside == nil {
			s.include(place[0], place[0].close, s.ownRules(part, "nginx-location", arounds[0]))
		} else {
			s.include(place[0], place[0].open, s.ownRules(part, "nginx-named", arounds[0]))
		}
	}
	for i, server := range servers {
		if arounds := inServer[server]; arounds != nil {
			asides := slices.DeleteFunc(arounds, func(around *rules.Surroundings) bool { return around.Aside == nil })
			s.include(server, server.open, s.ownRules(fmt.Sprint("server", i+1), "nginx", &rules.Surroundings{Counting: counting, Asides: asides}))
		}
	}
	s.placePubInNginx(servers)
	return nil
}

func (s *Setup) ownRules(part, kind string, around *rules.Surroundings) string {
	return s.own(part, func() (string, error) {
		text, _, err := rules.Around(kind, s.wiki, around)
		return text, err
	})
}

// wikisServers returns the server blocks that name the wiki's folder, or whose root leads to it. Failing those, the ones with its host name.
func (s *Setup) wikisServers(top *directive) []*directive {
	isServer := func(d *directive) bool { return d.name == "server" && d.parent.name == "http" }
	leadsToBin := func(root *directive) bool {
		return root.name == "root" && filepath.Join(lastWord(root), s.wiki.ScriptURL) == s.wiki.Bin
	}
	isWikisName := func(name string) bool {
		return slices.ContainsFunc(s.wiki.Hosts, func(host string) bool { return strings.EqualFold(host, name) })
	}
	servers := top.find(func(d *directive) bool {
		return isServer(d) && (d.find(naming(s.wiki.Bin)) != nil || d.find(leadsToBin) != nil || slices.ContainsFunc(inEffect(d, "root"), leadsToBin))
	})
	if servers != nil {
		return servers
	}
	// A server block that passes nothing to FastCGI is a proxy in front of the wiki's own server.
	return top.find(func(d *directive) bool {
		return isServer(d) && d.find(named("fastcgi_pass")) != nil &&
			slices.ContainsFunc(childrenNamed(d, "server_name"), func(names *directive) bool { return slices.ContainsFunc(names.args, isWikisName) })
	})
}

// viewURLs returns the long and short URLs of the home page, and of a topic with a digit, which a pattern may treat differently.
func (s *Setup) viewURLs() (urls []string) {
	for _, topic := range []string{s.wiki.HomeTopic, "Topic2"} {
		page := "/" + s.wiki.HomeWeb + "/" + topic
		urls = append(urls, s.wiki.Script(layout.View)+page, s.wiki.ViewURL+page)
	}
	return slices.Compact(urls)
}

// placesIn returns the locations that run view in the given servers, and the reason for each server that has none.
func (s *Setup) placesIn(servers []*directive) (places []nginxPlace, why error) {
	for _, server := range servers {
		locations, err := s.viewLocations(server, s.viewURLs())
		why = errors.Join(why, err)
		for _, location := range locations {
			if slices.ContainsFunc(places, func(p nginxPlace) bool { return slices.Contains(p, location) }) {
				continue
			}
			var place nginxPlace
			for _, server := range servers {
				place = append(place, server.find(func(d *directive) bool { return d.file == location.file && d.start == location.start })...)
			}
			places = append(places, place)
		}
	}
	return places, why
}

// surround returns the surroundings of each block of a place. Rules inside the location are best, since they inherit what the
// admin adds later. If they cannot go there, or would have to differ by server, each server gets a named location instead.
func (s *Setup) surround(place nginxPlace, number int) (arounds []*rules.Surroundings, err error) {
	nests := true
	for _, location := range place {
		around := surroundingsOf(location)
		if around.AccessLogs == nil {
			around.AccessLogs = []string{s.defaultLog()}
		} else if slices.ContainsFunc(inEffect(location, "access_log"), func(d *directive) bool { return slices.Equal(d.args, []string{"off"}) }) {
			around.AccessLogs = nil
		}
		arounds = append(arounds, around)
		nests = nests && canNest(location, s.viewURLs()) && reflect.DeepEqual(around, arounds[0])
	}
	if nests {
		return arounds, nil
	}
	for _, d := range childrenNamed(place[0], "try_files") {
		return nil, fmt.Errorf("%s: twpc's rules need a try_files of their own in this location, and nginx allows only one; "+
			"take this one out, or install without --configure-server", s.whereInNginx(d))
	}
	for i, location := range place {
		arounds[i].Aside = asideOf(location, number)
	}
	return arounds, nil
}

// include inserts an include directive at an offset in a block, on a line of its own if the layout allows.
func (s *Setup) include(block *directive, at int, path string) {
	text, line := s.texts[block.file], "include \""+path+"\";"
	lineStart := strings.LastIndexByte(text[:at], '\n') + 1
	indent := text[lineStart : len(text)-len(strings.TrimLeft(text[lineStart:], " \t"))]
	rest, _, hasNext := strings.Cut(text[at:], "\n")
	switch {
	case lineStart+len(indent) == at:
		s.insert(block, lineStart, indent+"    "+line+"\n")
	case hasNext && strings.TrimSpace(rest) == "":
		s.insert(block, at+len(rest)+1, indent+"    "+line+"\n")
	default:
		s.insert(block, at, " "+line)
	}
}

// NginxHints returns what printed rules should know of the wiki's locations in this user's running servers.
func NginxHints(wiki *config.Config) (hints rules.Hints) {
	for _, r := range slices.DeleteFunc(All(), func(r *Running) bool { return !r.Nginx }) {
		s := &Setup{Running: r, wiki: wiki, texts: map[string]string{}}
		servers := s.wikisServers(s.readNginx())
		pub, notes := s.pubPlaces(servers)
		hints.PubNotes = append(hints.PubNotes, notes...)
		for _, place := range pub {
			place.Where = s.whereInNginx(place.block)
			hints.Pub = append(hints.Pub, place.PubPlace)
		}
		places, _ := s.placesIn(servers)
		for _, place := range places {
			for _, location := range place {
				hints.Logins = append(hints.Logins, loginsOf(location)...)
			}
			if !canNest(place[0], s.viewURLs()) {
				hints.CannotNest = cmp.Or(hints.CannotNest, s.whereInNginx(place[0]))
			}
		}
	}
	return hints
}
