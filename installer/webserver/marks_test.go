package webserver

import (
	"strings"
	"testing"
)

const testID = "0a1b2c3d"

// spell gives the tests' own file its name.
var spell = strings.NewReplacer("OWN", "/etc/web/twpc-"+testID+"-host.conf", "ID", testID).Replace

var withoutCases = map[string]struct{ text, want string }{
	"as written":                 {"a\n    IncludeOptional \"OWN\"\nb\n", "a\nb\n"},
	"indented again":             {"a\n\t\tIncludeOptional \t\"OWN\"  \nb\n", "a\nb\n"},
	"other line ends":            {"a\r\nIncludeOptional \"OWN\"\r\nb\r\n", "a\r\nb\r\n"},
	"last, with no line end":     {"a\nIncludeOptional \"OWN\"", "a\n"},
	"another spelling":           {"include OWN\nINCLUDEOPTIONAL 'OWN'\nInclude twpc-ID-global.conf\n", ""},
	"continued":                  {"Include \\\n  OWN\nb\n", "b\n"},
	"commented out":              {"#a\n#    IncludeOptional \"OWN\"\n# include \"OWN\";\n#b\n", "#a\n#b\n"},
	"a folder with a space":      {"include \"/my web/twpc-ID-server.conf\";\n", ""},
	"among nginx's directives":   {"server { include \"OWN\"; listen 80; }\n", "server { listen 80; }\n"},
	"before a comment":           {"include OWN ; # managed by Certbot\n", " # managed by Certbot\n"},
	"a block":                    {"# twpc-ID begins\nrule\n# twpc-ID ends\nmine", "mine"},
	"a block that was converted": {"mine\r\n  # twpc-ID begins\r\nrule\r\n  # twpc-ID ends\r\n", "mine\r\n"},
	"two blocks":                 {"# twpc-ID begins\n# twpc-ID ends\nmine\n# twpc-ID begins\n# twpc-ID ends", "mine\n"},

	"another wiki's":       {"Include /etc/web/twpc-ffffffff-host.conf\n", "="},
	"a file of the site's": {"Include /etc/web/my-twpc-ID-host.conf\nInclude OWN.mine\n", "="},
	"a remark":             {"# see OWN\nssi_include OWN;\n", "="},
	"a block with no end":  {"# twpc-ID begins\nmine\n", "="},
}

func TestWithout(t *testing.T) {
	for name, c := range withoutCases {
		if c.want == "=" {
			c.want = c.text
		}
		if got := Without(spell(c.text), testID); got != spell(c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

// Whatever a site's file holds, it comes back byte for byte.
func FuzzWithout(f *testing.F) {
	for _, c := range withoutCases {
		f.Add(c.want, uint(3))
	}
	f.Add("<VirtualHost *>\r\nInclude \\\n", uint(99))
	f.Fuzz(func(t *testing.T, text string, place uint) {
		if strings.Contains(text, "twpc-") {
			t.Skip()
		}
		at := int(place % uint(len(text)+1))
		lineStart := strings.LastIndexByte(text[:at], '\n') + 1
		changed := []string{WithBlock(text, testID, "rule\n", false), text[:lineStart] + spell("    IncludeOptional \"OWN\"\n") + text[lineStart:]}
		if at > 0 && strings.Contains("{;", text[at-1:at]) {
			changed = append(changed, text[:at]+spell(` include "OWN";`)+text[at:])
		}
		for _, with := range changed {
			if got := Without(with, testID); got != text {
				t.Errorf("%q became %q", with, got)
			}
		}
	})
}
