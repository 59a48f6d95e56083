package access

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"twpc/cgi/request"
)

func TestGoAndPerlAgreeOnWhatIsAnotherSite(t *testing.T) {
	for variables, want := range map[string]bool{
		"":                                false,
		"HTTP_SEC_FETCH_SITE=same-origin": false,
		"HTTP_SEC_FETCH_SITE=none":        false,
		"HTTP_SEC_FETCH_SITE=same-site":   true,
		"HTTP_SEC_FETCH_SITE=cross-site HTTP_ORIGIN=http://wiki.example": true,
		// A page with "Referrer-Policy: no-referrer" sends this to its own site.
		"HTTP_SEC_FETCH_SITE=same-origin HTTP_ORIGIN=null": false,

		"HTTP_ORIGIN=null": true,
		"HTTP_ORIGIN=null HTTP_REFERER=http://wiki.example/": true,
		"HTTP_ORIGIN=null HTTP_HOST=":                        true,
		"HTTP_ORIGIN=0":                                      true,
		"HTTP_ORIGIN=":                                       false,
		"HTTP_ORIGIN=http://wiki.example":                    false,
		"HTTP_ORIGIN=https://WIKI.example":                   false,
		"HTTP_ORIGIN=http://wiki.example.org":                true,
		"HTTP_ORIGIN=http://wiki.example:81":                 true,
		"HTTP_ORIGIN=http://wiki.example:8080":               false,

		"HTTP_ORIGIN=http://wiki.example HTTP_HOST=wiki.example:8080":          true,
		"HTTP_ORIGIN=http://[::1]:8080 HTTP_HOST=[::1]:8080":                   false,
		"HTTP_ORIGIN=http://[::2]:8080 HTTP_HOST=[::1]:8080":                   true,
		"HTTP_ORIGIN=http://front.example HTTP_X_FORWARDED_HOST=front.example": false,

		"HTTP_REFERER=http://wiki.example/a?b=http://other.example/":         false,
		"HTTP_REFERER=http://other.example/a?b=http://wiki.example/":         true,
		"HTTP_ORIGIN=http://wiki.example HTTP_REFERER=http://other.example/": true,
	} {
		t.Run(variables, func(t *testing.T) {
			for _, variable := range strings.Fields("HTTP_HOST=wiki.example SERVER_PORT=8080 " + variables) {
				name, value, _ := strings.Cut(variable, "=")
				t.Setenv(name, value)
			}
			if got := NotAClick(request.FromEnviron(os.Environ())); got != want {
				t.Errorf("Go says %v", got)
			}
			said, err := exec.Command("perl", "-Tw", "-I../../plugin-hooks/lib", "-MPublicCache::Confirmation",
				"-e", "print PublicCache::Confirmation::is_from_another_site() ? 'another' : 'same'").CombinedOutput()
			if err != nil || string(said) != map[bool]string{true: "another", false: "same"}[want] {
				t.Errorf("Perl says %q, %v", said, err)
			}
		})
	}
}
