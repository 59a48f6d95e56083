package cases

import (
	"os"
	"testing"

	"twpc/cgi/access"
	"twpc/cgi/request"
)

func TestNotAClickAgreesWithTheTable(t *testing.T) {
	for _, c := range All("aa") {
		t.Run("", func(t *testing.T) {
			for name, value := range c.Environment() {
				t.Setenv(name, value)
			}
			if got := access.NotAClick(request.FromEnviron(os.Environ())); got != c.Is("no-click") {
				t.Errorf("%s: NotAClick is %t", c.Name, got)
			}
		})
	}
}
