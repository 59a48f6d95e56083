package wiki

import (
	"testing"

	"twpc/cache/config"
)

func TestANameInTheOptionsMatchesTheWikisFiles(t *testing.T) {
	for charset, want := range map[string]string{"UTF-8": "Café", "iso-8859-1": "Caf\xe9"} {
		for _, typed := range []string{"Café", "Caf\xe9"} {
			if got := (Tree{&config.Wiki{NameCharset: charset}}).FromAdmin(typed); got != want {
				t.Errorf("%q is %q in %s", typed, got, charset)
			}
		}
	}
}

func TestNamesInEachCharacterSet(t *testing.T) {
	for charset, want := range map[string]string{"ISO-8859-15": "C\xbdur", "windows-1252": "C\x9cur", "cp1252": "C\x9cur", "utf-8": "Cœur"} {
		tree := Tree{&config.Wiki{NameCharset: charset}}
		if got := tree.FromURL("Cœur"); got != want || tree.ToURL(got) != "Cœur" || tree.FromURL(want) != want {
			t.Errorf("in %s it is %q, and back %q", charset, got, tree.ToURL(got))
		}
	}
}
