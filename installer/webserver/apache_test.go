package webserver

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

func outline(block *directive) (text string) {
	for _, d := range block.children {
		text += d.name + "(" + strings.Join(d.args, "|") + ")"
		if d.children != nil {
			text += "{" + outline(d) + "}"
		}
	}
	return text
}

var syntaxCases = map[string]struct{ text, want string }{
	"words":                    {"\ufeff  Alias\t/a   /b \r\n", "alias(/a|/b)"},
	"comments":                 {"# a\n  # b \\\nstill b\nA # c\n", "a(#|c)"},
	"quotes":                   {`A "b c" 'd "e' "f\"g" "" "\." "open`, `a(b c|d "e|f"g||\.|open)`},
	"a pattern":                {`A \.php$`, `a(\.php$)`},
	"continued lines":          {"A b\\\nc \\\r\n d\nE\n", "a(bc|d)e()"},
	"blocks":                   {"<A b>\n<C \"d>\" >\nE\n</C>\nF\n</a>\nG", "a(b){c(d>){e()}f()}g()"},
	"a stray end":              {"</A>\n<>\nB\n", "b()"},
	"variables":                {"Define a.b /x\nA ${a.b}/y ${OUTER} ${EMPTY}z ${none}\n", "define(a.b|/x)a(/x/y|outer|z|${none})"},
	"includes":                 {"<V>\nInclude parts/*.conf\n</V>\nIncludeOptional none\n", "v(){include(parts/*.conf)one()two()}includeoptional(none)"},
	"a folder":                 {"Include parts\n", "include(parts)one()two()three()"},
	"another root":             {"ServerRoot ${DIR}/parts\nInclude 1.conf\n", "serverroot(DIR/parts)include(1.conf)one()"},
	"a file includes itself":   {"Include main\nInclude main\n", "include(main)include(main)"},
	"an end in an inner file":  {"<V>\nInclude end\nA\n</V>\n", "v(){include(end)a()}"},
	"a module is not included": {"IncludeSomething parts\n", "includesomething(parts)"},
}

func TestApachesSyntax(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) {
		_ = os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o755)
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for name, text := range map[string]string{"parts/1.conf": "One", "parts/2.conf": "Two", "parts/3.txt": "Three", "parts/.hidden.conf": "Hidden", "end": "</V>"} {
		write(name, text)
	}
	server := &Running{Config: dir + "/main", Root: dir, environ: []string{"OUTER=outer", "EMPTY=", "DIR=" + dir}}
	for name, c := range syntaxCases {
		write("main", c.text)
		if got := strings.ReplaceAll(outline(server.readApache(readText).top), dir, "DIR"); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

// A line can be put before any directive, and all the others keep their meaning.
func FuzzApachesSyntax(f *testing.F) {
	for _, c := range syntaxCases {
		f.Add(c.text, uint(1))
	}
	parse := func(text string) *directive {
		top := new(directive)
		(&apacheReader{texts: map[string]string{}}).parse("file", text, top, func(*directive) {})
		return top
	}
	f.Fuzz(func(t *testing.T, text string, choice uint) {
		top := parse(text)
		all := top.find(func(*directive) bool { return true })
		if all == nil {
			t.Skip()
		}
		d := all[choice%uint(len(all))]
		changed := parse(text[:d.start] + "Added line\n" + text[d.start:])
		for i, sibling := range d.parent.children {
			if sibling == d {
				d.parent.children = append(d.parent.children[:i:i], append([]*directive{{name: "added", args: []string{"line"}}}, d.parent.children[i:]...)...)
			}
		}
		if outline(changed) != outline(top) {
			t.Errorf("got %s, want %s", outline(changed), outline(top))
		}
	})
}

func TestApachesReport(t *testing.T) {
	got := parseReport(`Included configuration files:
  (*) /none/main.conf
    (12) /none/my site.conf
VirtualHost configuration:
*:443                  a.example (/none/my site.conf:1)
*:80                   is a NameVirtualHost
         port 80 namevhost a.example (/none/my site.conf:9)
                 alias b.example
Loaded Modules:
 core_module (static)
 mpm_event_module (shared)
`)
	want := &apacheReport{
		[]string{"/none/main.conf", "/none/my site.conf"}, map[string][]int{"/none/my site.conf": {1, 9}}, map[string]bool{"core": true, "mpm_event": false},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestOnlyErrorsThatALogGainsAreQuoted(t *testing.T) {
	const apache, nginx = "[Mon Jan 01 00:00:00.0 2024] [cgid:error] [pid 1] AH01241: exec failed", "2024/01/01 00:00:00 [emerg] 1#1: bind() failed"
	path, earlier := filepath.Join(t.TempDir(), "log"), apache+" long ago\n"
	gained := apache + "\n[Mon Jan 01 00:00:00.0 2024] [core:notice] resuming\n::1 - - [01/Jan/2024] \"GET /[error]\"\n" + nginx + "\n"
	if err := os.WriteFile(path, []byte(earlier+gained), 0o644); err != nil {
		t.Fatal(err)
	}
	if got := (Logs{path: int64(len(earlier))}).NewErrors(); got != fmt.Sprintf("\n%s says:\n  %s\n  %s", path, apache, nginx) {
		t.Errorf("got %q", got)
	}
}
