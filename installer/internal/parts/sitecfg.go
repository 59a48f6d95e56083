package parts

import (
	"regexp"
	"strings"
)

// Each line that the installer adds ends with one of these.
const (
	ourLine = "# added by twpc"
	// ourLineAfterBreak also records that a line break was added before the line.
	ourLineAfterBreak = ourLine + ", with a line break"
)

var (
	finalTrue = regexp.MustCompile(`(?m)^[ \t]*1;(\s|#[^\n]*)*\z`)
	endOfCode = regexp.MustCompile(`(?m)^__(END|DATA)__\b`)
	// pluginSetting matches a setting that has lost its comment, as when configure rewrites the file, or that the 2008 add-on wrote.
	pluginSetting = regexp.MustCompile(`(?m)^[ \t]*\$(TWiki|Foswiki)::cfg\{['"]?Plugins['"]?\}\{['"]?PublicCachePlugin['"]?\}\{['"]?\w+['"]?\}\s*=\s*[^;\n]*;[ \t]*(#[^\n]*)?\r?(\n|\z)`)
	addedLine     = regexp.MustCompile(`\r?\n[^\n]*` + ourLineAfterBreak + `\r?\n|(?m)^[^\n]*` + ourLine + `\r?(\n|\z)`)
	disabling     = regexp.MustCompile(`Enabled['"]?\}\s*=\s*(0|''|""|'0'|"0");`)
)

// EnablePlugin adds settings to the text of LocalSite.cfg, after all others so that they win.
func EnablePlugin(text, engine string) string {
	text = addedLine.ReplaceAllString(text, "")
	newline := "\n"
	if strings.Contains(text, "\r\n") {
		newline = "\r\n"
	}
	at := len(text)
	if end := endOfCode.FindStringIndex(text); end != nil {
		at = end[0]
	}
	if last := finalTrue.FindStringIndex(text[:at]); last != nil {
		at = last[0]
	}
	before, mark := "", ourLine
	if at > 0 && text[at-1] != '\n' {
		before, mark = newline, ourLineAfterBreak
	}
	prefix := "$" + engine + "::cfg{Plugins}{PublicCachePlugin}"
	return text[:at] + before + prefix + "{Enabled} = 1; " + mark + newline +
		prefix + "{Module} = '" + engine + "::Plugins::PublicCachePlugin'; " + ourLine + newline + text[at:]
}

// DisablePlugin is the exact reverse of EnablePlugin. If configure has since
// rewritten the file, it removes the plugin's settings in their new form.
func DisablePlugin(text string) string {
	text = addedLine.ReplaceAllString(text, "")
	return pluginSetting.ReplaceAllStringFunc(text, func(setting string) string {
		if disabling.MatchString(setting) {
			return setting
		}
		return ""
	})
}
