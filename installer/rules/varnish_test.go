package rules

import (
	"regexp"
	"testing"
)

// The scenarios run one version of Varnish. Modules are where the versions differ: std.ban came in 6.6.
func TestTheVCLNeedsNoModule(t *testing.T) {
	vcl, err := templates.ReadFile("varnish.tmpl")
	if found := regexp.MustCompile(`(?m)^\s*import .*`).Find(vcl); err != nil || found != nil {
		t.Errorf("%s, %v", found, err)
	}
}
