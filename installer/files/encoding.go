package files

import (
	"strings"

	"golang.org/x/text/encoding/unicode"
)

// Decode removes a byte order mark, and converts the UTF-16 that Windows editors
// can save, and that Perl reads. Encode returns a text to the file's own form.
func Decode(file []byte) (text string, encode func(string) []byte) {
	for mark, order := range map[string]unicode.Endianness{"\xfe\xff": unicode.BigEndian, "\xff\xfe": unicode.LittleEndian} {
		if utf16 := unicode.UTF16(order, unicode.ExpectBOM); strings.HasPrefix(string(file), mark) && len(file)%2 == 0 {
			text, _ = utf16.NewDecoder().String(string(file))
			return text, func(text string) []byte {
				encoded, _ := utf16.NewEncoder().Bytes([]byte(text))
				return encoded
			}
		}
	}
	text = strings.TrimPrefix(string(file), "\ufeff")
	mark := string(file[:len(file)-len(text)])
	return text, func(text string) []byte { return []byte(mark + text) }
}
