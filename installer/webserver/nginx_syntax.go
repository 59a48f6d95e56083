package webserver

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var (
	// nginxToken follows ngx_conf_read_token: a quote, # or } means something only where a word could start.
	nginxToken = regexp.MustCompile(`(?s)#[^\n]*|[;{}]|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|(?:\$\{*|\\.|[^ \t\r\n;{])+`)
	// luaToken finds the braces of a block of Lua, and whatever may hide one.
	luaToken    = regexp.MustCompile(`(?s)(?:--)?\[=*\[.*?\]=*\]|--[^\n]*|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|[{}]`)
	nginxEscape = strings.NewReplacer(`\"`, `"`, `\'`, `'`, `\\`, `\`, `\t`, "\t", `\r`, "\r", `\n`, "\n")
)

// readNginx returns the tree of the server's whole configuration.
func (s *Setup) readNginx() *directive {
	top := new(directive)
	s.readNginxFile(s.Config, top, 0)
	return top
}

// readNginxFile adds a file's directives to a block, with those of the files that it includes.
func (s *Setup) readNginxFile(path string, into *directive, depth int) {
	file, text := s.read(path)
	parseNginx(file, text, into, func(pattern string, into *directive) {
		for _, path := range nginxIncludes(absolute(filepath.Dir(s.Config), pattern)) {
			if depth < maxIncludeDepth {
				s.readNginxFile(path, into, depth+1)
			}
		}
	})
}

// parseNginx adds a text's directives to a block. It reports no errors, since nginx itself is asked for those. An unclosed block's close stays 0.
func parseNginx(file, text string, top *directive, include func(pattern string, into *directive)) {
	var d *directive
	for into, next := top, 0; ; {
		at := nginxToken.FindStringIndex(text[next:])
		if at == nil {
			return
		}
		start, token := next+at[0], text[next+at[0]:next+at[1]]
		next += at[1]
		switch {
		case token[0] == '#':
		case token == "}":
			if d = nil; into != top {
				into.close, into = start, into.parent
			}
		case token != ";" && token != "{":
			if d == nil {
				d = &directive{name: nginxWord(token), file: file, start: start}
			} else {
				d.args = append(d.args, nginxWord(token))
			}
		case d != nil:
			isLua := token == "{" && strings.HasSuffix(d.name, "_by_lua_block")
			if isLua {
				next += luaLength(text[next:])
			}
			d.text, d.open = text[d.start:next], next
			into.add(d)
			if token == "{" && !isLua {
				into = d
			} else if d.name == "include" && len(d.args) == 1 {
				include(d.args[0], into)
			}
			d = nil
		}
	}
}

func nginxWord(token string) string {
	if quote := token[0]; (quote == '"' || quote == '\'') && len(token) > 1 {
		token = token[1 : len(token)-1]
	}
	return nginxEscape.Replace(token)
}

// luaLength returns the length of a block of Lua, including the brace that ends it.
func luaLength(text string) int {
	depth := 1
	for _, at := range luaToken.FindAllStringIndex(text, -1) {
		if depth += map[string]int{"{": 1, "}": -1}[text[at[0]:at[1]]]; depth == 0 {
			return at[1]
		}
	}
	return len(text)
}

// nginxIncludes lists the files that an include names. As in glob(3), a wildcard does not match a leading dot.
func nginxIncludes(pattern string) []string {
	if !strings.ContainsAny(pattern, "*?[") {
		return []string{pattern}
	}
	paths, _ := filepath.Glob(strings.ReplaceAll(pattern, "[!", "[^"))
	return slices.DeleteFunc(paths, func(path string) bool { return filepath.Base(path)[0] == '.' && filepath.Base(pattern)[0] != '.' })
}

var (
	dumpedFile  = regexp.MustCompile(`(?m)^# configuration file (/.*):$`)
	ownFileName = regexp.MustCompile(`/twpc-[0-9a-f]{8}-[a-z0-9]+\.conf`)
)

// compareWithNginx makes sure that nginx accepts the site's configuration, and reads no file that readNginx has missed.
func (s *Setup) compareWithNginx() error {
	said, command := new(strings.Builder), s.command("-T")
	command.Stderr = said
	dump, err := command.Output()
	if err != nil && !ownFileName.MatchString(said.String()) { // twpc's own files are about to be written afresh
		return fmt.Errorf("%s refuses its configuration as it is (%w):\n%sMend that, and run this again", s, err, said)
	}
	for _, match := range dumpedFile.FindAllSubmatch(dump, -1) {
		path, err := filepath.EvalSymlinks(string(match[1]))
		if _, wasRead := s.texts[path]; err == nil && !wasRead && !ownFileName.MatchString(path) {
			return fmt.Errorf("%s reads %s by an include that twpc cannot follow; include that file by its name", s, path)
		}
	}
	return nil
}

// whereInNginx gives a directive's file and line. The line is counted in the file as it is, which may have lines of twpc's.
func (s *Setup) whereInNginx(d *directive) string {
	first, _, _ := strings.Cut(d.text, "\n")
	now, _ := os.ReadFile(d.file)
	parts := strings.SplitAfter(string(now), first)
	earlier := min(strings.Count(s.texts[d.file][:d.start], first), len(parts)-1)
	return fmt.Sprintf("%s:%d", d.file, strings.Count(strings.Join(parts[:earlier+1], ""), "\n")+1)
}

// childrenNamed returns a block's own directives of one kind.
func childrenNamed(block *directive, name string) []*directive {
	return slices.DeleteFunc(slices.Clone(block.children), func(d *directive) bool { return d.name != name })
}

// inEffect returns the directives of one kind that apply in a block: those of the nearest level that has any.
func inEffect(block *directive, name string) (found []*directive) {
	for ; block != nil && len(found) == 0; block = block.parent {
		found = childrenNamed(block, name)
	}
	return found
}

// settingIn returns the last word of a directive that a block can have only once, or "".
func settingIn(block *directive, name string) string {
	for _, d := range inEffect(block, name) {
		return lastWord(d)
	}
	return ""
}

func lastWord(d *directive) string {
	if len(d.args) == 0 {
		return ""
	}
	return d.args[len(d.args)-1]
}
