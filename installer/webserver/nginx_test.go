package webserver

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"twpc/cache/config"
)

func parsedNginx(text string) *directive {
	top := new(directive)
	parseNginx("file", text, top, func(string, *directive) {})
	return top
}

func nginxOutline(block *directive) (text string) {
	for _, d := range block.children {
		if text += d.name + fmt.Sprintf("%q", d.args); d.close > 0 {
			text += "{" + nginxOutline(d) + "}"
		}
	}
	return text
}

var nginxTexts = map[string]string{
	"a b;\r\nc { d; }":                            `a["b"]c[]{d[]}`,
	"a # b; }\n c;":                               `a["c"]`,
	"a b#c d}e f'g;":                              `a["b#c" "d}e" "f'g"]`,
	`a "b;{\"" 'c\'"' "";`:                        `a["b;{\"" "c'\"" ""]`,
	`a ${b}c \; \.d\\e;`:                          `a["${b}c" "\\;" "\\.d\\e"]`,
	`if ($a = "b"){c;}`:                           `if["($a" "=" "b" ")"]{c[]}`,
	"map $a $b { '' 0; \"\n\" 1; }":               `map["$a" "$b"]{["0"]` + "\n" + `["1"]}`,
	"a { b_by_lua_block { t={#u,'}'} -- }\n} c;}": `a[]{b_by_lua_block[]c[]}`,
	"} ; a;": `a[]`,
}

func TestNginxSyntax(t *testing.T) {
	for text, want := range nginxTexts {
		if got := nginxOutline(parsedNginx(text)); got != want {
			t.Errorf("%q gives %s, want %s", text, got, want)
		}
	}
}

// An include at either end of any block is read as part of that block, and taking it out gives the text back.
func FuzzNginxSyntax(f *testing.F) {
	for text := range nginxTexts {
		f.Add(text)
	}
	f.Add("server {\n  location / { # c\n    a;\n  }\n}")
	f.Fuzz(func(t *testing.T, text string) {
		isBlock := func(d *directive) bool { return d.close > 0 }
		for i, block := range parsedNginx(text).find(isBlock) {
			if text[block.open-1] != '{' || text[block.close] != '}' || block.text != text[block.start:block.open] {
				t.Fatalf("%q is at %d, %d and %d", block.text, block.start, block.open, block.close)
			}
			for _, at := range []int{block.open, block.close} {
				s := &Setup{texts: map[string]string{"file": text}, insertions: map[string][]insertion{}}
				s.include(block, at, "/twpc-00000000-a.conf")
				added := s.insertions["file"][0]
				edited := text[:added.at] + added.text + text[added.at:]
				if !strings.Contains(text, "twpc-") && Without(edited, "00000000") != text {
					t.Fatalf("%q is not undone", edited)
				}
				// Before the closing brace of a text that nginx refuses, there may be half a directive.
				if now := parsedNginx(edited).find(isBlock); at == block.open && !strings.ContainsAny(text, `"'\`) && (len(now) <= i || len(childrenNamed(now[i], "include")) == 0) {
					t.Fatalf("the include in %q is in another block", edited)
				}
			}
		}
	})
}

func TestNginxChoosesALocation(t *testing.T) {
	for _, text := range []string{
		"location / { } location /bin/view { it; } location /bin/ { }",
		"location /bin/view/ { } location ~^/bin/ { it; } location ~ view { }",
		"location ^~/bin/ { it; } location ~ view { }",
		"location ^~ /bin/ { } location /bin/view { } location ~ view { it; }",
		"location ~ view { } location =/bin/view/A/B { it; }",
		"location ~ VIEW { } location ~*VIEW { it; }",
		`location ~ ^/bin/(?!view) { } location ~ "^/(?P<a>b)(?<c>[[:alpha:]]{2})(?=/)" { it; }`,
		"location /bin/ { location /bin/view/ { } } location ~ view { it; }",
		"location /bin/ { location ~ A { it; } } location ~ view { }",
		"location ~ bin { location ~ C { } location ~ B { it; } }",
		"location @bin { } location / { location /bin/ { it; } }",
	} {
		if got := new(router).locationFor(parsedNginx(text), "/bin/view/A/B"); got == nil || len(childrenNamed(got, "it")) == 0 {
			t.Errorf("in %q it chooses %+v", text, got)
		}
	}
}

func TestHeadersInEffectInNginx(t *testing.T) {
	for text, want := range map[string]string{
		"add_header A a; server { location / { } }":                                                      "add_header A a;",
		"add_header A a; server { add_header B b; location / { } } server { add_header C c; }":           "add_header B b;",
		"add_header_inherit merge; add_header A a; server { location / { add_header B $uri$uris; } }":    "add_header B ${twpc_uri}$uris;add_header A a;",
		"add_header A a; server { add_header B b; location / { add_header_inherit off; } }":              "",
		"add_header A a; server { add_header B b; location / { add_header_inherit merge; if (a) { } } }": "add_header B b;",
	} {
		location := parsedNginx("http {" + text + "}").find(named("location"))[0]
		if got := strings.Join(surroundingsOf(location).AddHeaders, ""); got != want {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
}

func TestNginxIncludes(t *testing.T) {
	dir := t.TempDir()
	for name, text := range map[string]string{"main": "include *.conf; include .named; include [!a-l]2;", "a.conf": "a;", ".hidden.conf": "hidden;", ".named": "named;", "b2": "b;", "z2": "z;"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	s, top := &Setup{Running: &Running{Config: filepath.Join(dir, "main")}, wiki: new(config.Config), texts: map[string]string{}}, new(directive)
	s.readNginxFile(s.Config, top, 0)
	top.children = slices.DeleteFunc(top.children, named("include"))
	if got := nginxOutline(top); got != "a[]named[]z[]" {
		t.Errorf("it reads %s", got)
	}
}
