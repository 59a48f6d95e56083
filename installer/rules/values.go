package rules

import (
	"fmt"
	"regexp"

	"twpc/cache/config"
	"twpc/cgi/reply"
)

// unquotable are characters that some server's syntax cannot hold in a path, however it is quoted.
var unquotable = regexp.MustCompile(`[\x00-\x1f\x7f"'\\$?*\[\]{}]`)

// These match the characters that each kind of value may have. None is special in any server's syntax.
var (
	urlPath   = regexp.MustCompile(`^[\w./~%+@:\x{80}-\x{10ffff}-]*$`)
	word      = regexp.MustCompile(`^[\w.-]*$`)
	host      = regexp.MustCompile(`^(?:[a-z0-9_.-]+|\[[0-9a-f:.]+\])(?::[0-9]{1,5})?$`)
	parameter = regexp.MustCompile(`^[\w.-]+\*?$`)
)

// checkValues looks at every setting that a template uses. Root loads the rules, and the wiki's user may have written the settings.
func checkValues(c *config.Config) error {
	for _, path := range []string{c.Root, c.CacheDir, c.Bin} {
		if bad := unquotable.FindString(path); bad != "" {
			return fmt.Errorf("%q has the character %q, which server rules cannot hold; rename it, or do without these rules", path, bad)
		}
	}
	for _, kind := range []struct {
		name    string
		pattern *regexp.Regexp
		values  []string
	}{
		{"URL", urlPath, []string{c.ScriptURL, c.ViewURL, c.PubURL}}, {"name of the home page", urlPath, []string{c.HomePage, c.HomeWeb, c.HomeTopic}},
		{"script suffix", word, []string{c.Suffix}}, {"installation id", word, []string{c.ID}}, {"character set", word, []string{c.Charset}},
		{"scheme", word, []string{c.Scheme}}, {"language", word, c.Languages}, {"script", word, c.Gated}, {"host", host, c.Hosts},
		{"parameter", parameter, c.IgnoreParams}, {"cookie", word, c.VaryCookies},
	} {
		for _, value := range kind.values {
			if !kind.pattern.MatchString(value) {
				return fmt.Errorf("the %s %q cannot stand in server rules; correct it in the wiki's settings, and run ./install -u", kind.name, value)
			}
		}
	}
	if !reply.FitsRules(c.CommonHeaders()) {
		return fmt.Errorf("the headers %q cannot stand in server rules; run ./install -u", c.CommonHeaders())
	}
	return nil
}
