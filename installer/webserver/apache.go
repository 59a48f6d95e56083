package webserver

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"twpc/cache/layout"
	"twpc/installer/rules"
)

var (
	apacheLine     = regexp.MustCompile(`(?:\\\r?\n|[^\n])*\n?`)
	apacheWord     = regexp.MustCompile(`"((?:\\.|[^"\\])*)"|'([^']*)'|([^\s\\]\S*)`)
	apacheVariable = regexp.MustCompile(`\$\{(\w+)\}`)
)

// apacheReader follows includes as Apache does. It takes every condition, such as IfModule, to hold.
type apacheReader struct {
	*Setup
	root      string
	variables map[string]string
}

func (r *apacheReader) readFile(path string, into *directive, depth int) {
	file, text := r.read(path)
	for _, at := range apacheLine.FindAllStringIndex(text, -1) {
		line := strings.TrimSpace(strings.TrimPrefix(text[at[0]:at[1]], "\ufeff"))
		if strings.HasPrefix(line, "</") && into.parent != nil {
			into = into.parent
		}
		if line == "" || line[0] == '#' || strings.HasPrefix(line, "</") {
			continue
		}
		d, opens := &directive{file: file, start: at[0], open: at[1]}, line[0] == '<'
		if opens {
			line = strings.TrimSuffix(line[1:], ">")
		}
		line = apacheVariable.ReplaceAllStringFunc(line, func(use string) string { return cmp.Or(r.variables[use[2:len(use)-1]], use) })
		for _, word := range apacheWord.FindAllStringSubmatch(line, -1) {
			d.args = append(d.args, word[1]+word[2]+word[3])
		}
		if len(d.args) == 0 {
			continue
		}
		d.name, d.args = strings.ToLower(d.args[0]), d.args[1:]
		into.add(d)
		switch {
		case opens:
			into = d
		case d.name == "serverroot" && len(d.args) == 1:
			r.root = d.args[0]
		case d.name == "define" && len(d.args) == 2:
			r.variables[d.args[0]] = d.args[1]
		case strings.HasPrefix(d.name, "include") && len(d.args) == 1 && depth < mostDepth:
			for _, path := range included(from(r.root, d.args[0])) {
				r.readFile(path, into, depth+1)
			}
		}
	}
}

func (s *Setup) placeInApache() error {
	r, top := &apacheReader{s, s.Root, map[string]string{}}, new(directive)
	for _, variable := range s.environ {
		name, value, _ := strings.Cut(variable, "=")
		r.variables[name] = value
	}
	r.readFile(s.Config, top, 0)
	mentions := top.find(naming(s.wiki.Bin))
	if mentions == nil {
		return nil
	}
	hosts, outside := s.wikisHosts(top, mentions)
	scope := append(slices.Clone(hosts), mentions...)
	isAccelerated := slices.ContainsFunc(scope, func(d *directive) bool { return acceleratorIn(d) != "" })
	global := s.own("global", func() (string, error) {
		counting, _, err := rules.For("apache-count", s.wiki)
		return loadModules(top, r.root, isAccelerated) + counting, err
	})
	own := s.own("host", func() (string, error) {
		text, _, err := rules.For("apache", s.wiki)
		if err != nil || !isAccelerated {
			return text, err
		}
		more, _, err := rules.For("accelerator", s.wiki)
		if slices.ContainsFunc(scope, func(d *directive) bool { return acceleratorIn(d) == "mod_perl" }) {
			more += fmt.Sprintf("Alias \"%s\" \"%s\"\n", s.wiki.Script(layout.View), s.wiki.Program(layout.Wiki))
		}
		return text + "\n" + more, err
	})
	// Modules must be loaded before any rule that needs them is read.
	first := top.find(func(d *directive) bool { return d == outside || slices.Contains(hosts, d) })[0]
	s.insert(first, first.start, "IncludeOptional \""+global+"\"\n")
	if outside != nil {
		s.insert(outside, outside.start, "IncludeOptional \""+own+"\"\n")
	}
	for _, host := range hosts {
		s.insert(host, host.open, "    IncludeOptional \""+own+"\"\n")
	}
	return nil
}

// wikisHosts returns the virtual hosts that serve the wiki. If the main server does too, it also returns the directive that the rules must precede.
func (s *Setup) wikisHosts(top *directive, mentions []*directive) (hosts []*directive, outside *directive) {
	isGlobal := false
	for _, d := range mentions {
		if host := d.within("virtualhost"); host != nil && !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		} else if host == nil && !strings.HasPrefix(d.name, "directory") && d.name != "define" {
			isGlobal = true
		}
	}
	if !isGlobal && hosts != nil {
		return hosts, nil
	}
	// Every virtual host inherits the wiki, but not rewrite rules. Those that count have its name, or come first for their address.
	_, port, _ := net.SplitHostPort(s.wiki.Hosts[0])
	port = cmp.Or(port, map[string]string{"http": "80", "https": "443"}[s.wiki.Scheme])
	var addresses []string
	for _, host := range top.find(named("virtualhost")) {
		isFirst := slices.ContainsFunc(host.args, func(address string) bool { return !slices.Contains(addresses, address) })
		if (isFirst || s.hasWikisName(host)) && !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
		addresses = append(addresses, host.args...)
	}
	if slices.ContainsFunc(addresses, func(address string) bool {
		return strings.HasSuffix(address, ":"+port) || strings.HasSuffix(address, "*")
	}) {
		return hosts, nil
	}
	// The rules go above the site's own aliases and rewrite rules, and below the modules.
	mapsURLs := named("alias", "aliasmatch", "scriptalias", "scriptaliasmatch", "rewriterule", "rewritecond")
	outside = mentions[len(mentions)-1]
	for _, d := range top.children {
		if mapsURLs(d) && (d.file == mentions[len(mentions)-1].file || slices.Contains(mentions, d)) {
			return hosts, d
		}
	}
	for outside.parent != top {
		outside = outside.parent
	}
	return hosts, outside
}

func (s *Setup) hasWikisName(host *directive) bool {
	return slices.ContainsFunc(host.find(named("servername", "serveralias")), func(d *directive) bool {
		return slices.ContainsFunc(d.args, func(pattern string) bool {
			_, bare, hasScheme := strings.Cut(pattern, "://")
			if hasScheme {
				pattern = bare
			}
			pattern, _, _ = strings.Cut(strings.ToLower(pattern), ":")
			return slices.ContainsFunc(s.wiki.Hosts, func(name string) bool {
				name, _, _ = strings.Cut(name, ":")
				matches, _ := path.Match(pattern, name)
				return matches
			})
		})
	})
}

// acceleratorIn names the one that a directive or its block sets up, or returns "".
func acceleratorIn(block *directive) string {
	for _, d := range append(block.find(func(*directive) bool { return true }), block) {
		switch args := strings.Join(d.args, " "); {
		case strings.Contains(args, "ModPerl::"):
			return "mod_perl"
		case strings.Contains(args, ".fcgi") && !strings.HasPrefix(d.name, "files"):
			return "FastCGI"
		}
	}
	return ""
}

// loadModules enables what the rules need, as a2enmod would, but in a file that uninstall takes away.
func loadModules(top *directive, root string, forCGI bool) (text string) {
	folder, loaded := "/usr/lib/apache2/modules", ""
	for _, d := range top.find(named("loadmodule")) {
		if len(d.args) == 2 {
			folder, loaded = filepath.Dir(from(root, d.args[1])), loaded+" "+d.args[0]
		}
	}
	names := []string{"alias", "actions", "headers", "rewrite", "setenvif"}
	if forCGI && !strings.Contains(loaded, " cgi") {
		names = append(names, map[bool]string{true: "cgi", false: "cgid"}[strings.Contains(loaded, "mpm_prefork")])
	}
	for _, name := range names {
		if file := filepath.Join(folder, "mod_"+name+".so"); exists(file) {
			text += fmt.Sprintf("<IfModule !%s_module>\n    LoadModule %[1]s_module \"%s\"\n</IfModule>\n", name, file)
		}
	}
	return text
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
