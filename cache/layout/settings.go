package layout

import "strings"

// MaxConfig is the largest pc-config.
const MaxConfig = 16 << 10

// The first and last settings of pc-config. Without both, it is damaged or foreign.
const (
	FormatKey     = "format"
	FormatVersion = "1"
	EndKey        = "end"
)

// NextSetting cuts the first "key=value" line off the text of pc-config.
// The key is empty when none is left.
func NextSetting(text string) (key, value, rest string) {
	for text != "" {
		var line string
		line, text, _ = strings.Cut(text, "\n")
		line = Trim(strings.TrimPrefix(line, "\xef\xbb\xbf"))
		if key, value, ok := strings.Cut(line, "="); ok && key != "" && key[0] != '#' {
			return Trim(key), Trim(value), text
		}
	}
	return "", "", ""
}

// Trim removes blanks and carriage returns from both ends.
func Trim(s string) string { return strings.Trim(s, " \t\r") }
