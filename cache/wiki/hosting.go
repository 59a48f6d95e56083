package wiki

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"twpc/cache/lazy"
)

const urlVariables = `script_(?:name|filename|url|uri)|request_uri|path_info|document_uri|redirect_url|context_prefix`

// readsURL matches a line of Perl that takes a part of the request's URL, from the environment or from CGI.pm.
var readsURL = lazy.Regexp(`^[^#]*(?:ENV\s*\{\s*['"]?|->|CGI::)(?i:` + urlVariables + `)\b`)

// CheckSingleSite fails if the wiki may choose between several sites by the request's host or URL. A build would not reveal
// that, since it always runs the view script for one URL, whichever engine and spelling of that URL a visitor uses.
func (t Tree) CheckSingleSite() error {
	engine := filepath.Join(t.Lib, "Foswiki", "Contrib", "VirtualHostingContrib.pm")
	if _, err := os.Stat(engine); err == nil {
		return fmt.Errorf("%s lets each host have its own topics, and twpc can watch only one set; remove that extension, or run this wiki without twpc", engine)
	}
	for _, path := range []string{t.SiteConfig, filepath.Join(t.Bin, "LocalLib.cfg")} {
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			continue
		}
		text, _ := os.ReadFile(path)
		for i, line := range bytes.Split(text, []byte("\n")) {
			// This runs for every build, so cheap tests come before the regular expression.
			if (bytes.Contains(line, []byte("ENV")) || bytes.Contains(line, []byte("->")) || bytes.Contains(line, []byte("CGI::"))) && readsURL().Match(line) {
				return fmt.Errorf("line %d of %s reads the request's URL, so one topic's name may stand for several pages; "+
					"give each site its own script folder and settings, or run this wiki without twpc", i+1, path)
			}
		}
	}
	return nil
}
