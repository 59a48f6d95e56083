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
