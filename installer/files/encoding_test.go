package files

import "testing"

func TestAnEditKeepsTheFilesEncoding(t *testing.T) {
	for file, edited := range map[string]string{
		"1;": "1;é", "\ufeff1;": "\ufeff1;é", "\xff\xfe1\x00;\x00": "\xff\xfe1\x00;\x00\xe9\x00", "\xfe\xff\x001\x00;": "\xfe\xff\x001\x00;\x00\xe9",
	} {
		if text, encode := Decode([]byte(file)); text != "1;" || string(encode(text)) != file || string(encode(text+"é")) != edited {
			t.Errorf("%q reads as %q, and is written as %q", file, text, encode(text+"é"))
		}
	}
}
