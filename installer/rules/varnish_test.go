package rules

import (
	"regexp"
	"slices"
	"testing"
)

// The scenarios run one version of Varnish. Modules are where the versions differ: std.ban came in 6.6, while std.collect is older than 6.0.
func TestTheVCLUsesNoModuleButForCollect(t *testing.T) {
	vcl, err := templates.ReadFile("varnish.tmpl")
	found := regexp.MustCompile(`(?m)^ *import .*|\bstd\.\w+`).FindAllString(string(vcl), -1)
	if err != nil || !slices.Equal(found, []string{"import std;", "std.collect"}) {
		t.Errorf("%q, %v", found, err)
	}
}
