package files

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf16"
)

// Decode removes a byte order mark, and converts the UTF-16 that Windows editors
// can save, and that Perl reads. Encode returns a text to the file's own form.
func Decode(file []byte) (text string, encode func(string) []byte) {
	for mark, order := range map[string]byteOrder{"\xfe\xff": binary.BigEndian, "\xff\xfe": binary.LittleEndian} {
		if rest, found := bytes.CutPrefix(file, []byte(mark)); found && len(rest)%2 == 0 {
			var units []uint16
			for pair := range slices.Chunk(rest, 2) {
				units = append(units, order.Uint16(pair))
			}
			return string(utf16.Decode(units)), func(text string) []byte {
				file := []byte(mark)
				for _, unit := range utf16.Encode([]rune(text)) {
					file = order.AppendUint16(file, unit)
				}
				return file
			}
		}
	}
	text = strings.TrimPrefix(string(file), "\ufeff")
	mark := string(file[:len(file)-len(text)])
	return text, func(text string) []byte { return []byte(mark + text) }
}

type byteOrder interface {
	binary.ByteOrder
	binary.AppendByteOrder
}
