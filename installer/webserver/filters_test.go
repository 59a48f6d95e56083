package webserver

import (
	"os"
	"path/filepath"
	"testing"

	"twpc/cache/config"
)

func TestFiltersThatMayEditTheWikisPages(t *testing.T) {
	const alias = "ScriptAlias /bin /w/wiki/bin\n"
	host := func(text string) string { return "<VirtualHost *:80>\n" + text + "\n</VirtualHost>\n" }
	wiki := &config.Config{Wiki: config.Wiki{Bin: "/w/wiki/bin", Suffix: ".pl"}}
	for text, want := range map[string]bool{
		alias + "AddOutputFilterByType DEFLATE text/html text/css\nAddOutputFilter INCLUDES .shtml": false,
		alias + "AddOutputFilterByType SUBSTITUTE text/css":                                         false,
		alias + "AddOutputFilterByType SUBSTITUTE text/css text/html":                               true,
		alias + "AddOutputFilter Sed pl":                                                            true,
		alias + "SetOutputFilter INFLATE;own-program;DEFLATE":                                       true,
		alias + "FilterProvider squeeze BROTLI_COMPRESS true":                                       false,
		alias + "FilterProvider mend SUBSTITUTE true":                                               true,
		alias + "SetOutputFilter \"\"":                                                              false,
		alias + "<Directory /w/wik>\nSetOutputFilter INCLUDES\n</Directory>":                        false,
		alias + "<Directory /w/>\nSetOutputFilter INCLUDES\n</Directory>":                           true,
		alias + host("SetOutputFilter Sed"):                                                         true,
		host(alias) + host("SetOutputFilter Sed"):                                                   false,
		host("DocumentRoot /w\nSetOutputFilter Sed"):                                                true,
		"server { root /w/wiki; location /bin { sub_filter a b; } }":                                true,
		"server { root /w/wiki; ssi off; } server { root /other; sub_filter a b; }":                 false,
	} {
		server := &Running{Nginx: text[0] == 's', Config: filepath.Join(t.TempDir(), "conf")}
		if err := os.WriteFile(server.Config, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		if got := filterIn(parse(server, wiki), wiki) != nil; got != want {
			t.Errorf("got %v for:\n%s", got, text)
		}
	}
}
