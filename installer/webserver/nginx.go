package webserver

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"twpc/cache/layout"
	"twpc/installer/rules"
)

var nginxToken = regexp.MustCompile(`#[^\n]*|"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|[;{}]|((?:\$\{\w+\}|\\.|[^\s;{}])+)`)

func (s *Setup) readNginx(path string, into *directive, depth int) {
	file, text := s.read(path)
	d := new(directive)
	for _, at := range nginxToken.FindAllStringSubmatchIndex(text, -1) {
		switch token := text[at[0]:at[1]]; {
		case token[0] == '#':
		case token == "}" && into.parent != nil:
			into.close, into = at[0], into.parent
		case token == ";" || token == "{":
			d.text, d.open = text[d.start:at[1]], at[1]
			into.add(d)
			if token == "{" {
				into = d
			} else if d.name == "include" && len(d.args) == 1 && depth < mostDepth {
				for _, path := range included(from(filepath.Dir(s.Config), d.args[0])) {
					s.readNginx(path, into, depth+1)
				}
			}
			d = new(directive)
		case d.name == "":
			d.name, d.file, d.start = token, file, at[0]
		default:
			d.args = append(d.args, strings.Trim(token, `"'`))
		}
	}
}

func (s *Setup) placeInNginx() error {
	top := new(directive)
	s.readNginx(s.Config, top, 0)
	hasBrotli := slices.ContainsFunc(top.find(named("load_module")), func(d *directive) bool { return strings.Contains(d.text, "brotli_static") })
	view, count, mentioned := s.wiki.Script(layout.View)+"/"+s.wiki.HomeWeb+"/"+s.wiki.HomeTopic, 0, false
	for _, server := range top.find(named("server")) {
		if server.find(naming(s.wiki.Bin)) == nil {
			continue
		}
		mentioned = true
		location := locationFor(server, view)
		if location == nil || !slices.ContainsFunc(location.children, named("fastcgi_pass")) {
			continue
		}
		around := &rules.Surroundings{AddHeaders: inEffect(location, "add_header"), AccessLogs: inEffect(location, "access_log")}
		count++
		s.include(server, server.open, s.own("server", func() (string, error) {
			text, _, err := rules.Around("nginx", s.wiki, around)
			return text, err
		}))
		s.include(location, location.close, s.own(fmt.Sprint("location", count), func() (string, error) {
			text, _, err := rules.Around("nginx-location", s.wiki, around)
			if hasBrotli {
				text = strings.Replace(text, "#brotli_static", "brotli_static", 1)
			}
			return text, err
		}))
	}
	if mentioned && count == 0 {
		return fmt.Errorf("%s names this wiki, but has no location that passes %s to FastCGI; add the output of --print-rules by hand", s, view)
	}
	return nil
}

// include adds a line of its own where the layout allows.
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

// locationFor chooses as nginx does: the longest prefix, unless a pattern matches and may override it.
func locationFor(block *directive, url string) *directive {
	var longest, pattern *directive
	for _, d := range block.children {
		if d.name != "location" || len(d.args) == 0 {
			continue
		}
		switch modifier, last := d.args[0], d.args[len(d.args)-1]; modifier {
		case "=":
		case "~", "~*":
			matches, _ := regexp.MatchString(map[string]string{"~*": "(?i)"}[modifier]+last, url)
			if matches && pattern == nil {
				pattern = d
			}
		default:
			if strings.HasPrefix(url, last) && (longest == nil || len(last) > len(longest.args[len(longest.args)-1])) {
				longest = d
			}
		}
	}
	if longest != nil {
		if inner := locationFor(longest, url); inner != nil {
			return inner
		}
	}
	if pattern == nil || longest != nil && longest.args[0] == "^~" {
		return longest
	}
	return pattern
}

// inEffect returns the directives of one kind that apply in a block: those of the nearest level that has any.
func inEffect(block *directive, name string) (texts []string) {
	for ; block != nil; block = block.parent {
		own := slices.DeleteFunc(slices.Clone(block.children), func(d *directive) bool { return d.name != name })
		for _, d := range own {
			if !slices.Equal(d.args, []string{"off"}) {
				texts = append(texts, d.text)
			}
		}
		if len(own) > 0 {
			break
		}
	}
	return texts
}
