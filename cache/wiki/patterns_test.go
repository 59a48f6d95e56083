package wiki

import (
	"testing"

	"twpc/cache/config"
)

func TestWhichPagesAPatternNames(t *testing.T) {
	tree := Tree{Wiki: &config.Wiki{NameCharset: "utf-8"}}
	for _, c := range []struct {
		pattern, page string
		want          bool
	}{
		{"Lab", "Lab/Page", true}, {"Lab", "Lab/Sub/Page", true}, {"Lab/", "Lab/Page", true}, {"Lab", "Labs/Page", false}, {"Lab", "Main/Lab", false},
		{"Lab.Page", "Lab/Page", true}, {"Lab/Page", "Lab/Page2", false}, {"Lab.Sub", "Lab/Sub/Page", true}, {"Lab.Größe", "Lab/Größe", true},
		{"*.WebChanges", "Lab/Sub/WebChanges", true}, {"*.WebChanges", "Lab/WebChangesAlert", false}, {"*.WebChanges", "Lab/MyWebChanges", false},
		{"Lab.Bug*", "Lab/Bug", true}, {"Lab.Bug*", "Lab/Bug12", true}, {"Lab.Bug*", "Lab/Debug", false}, {"Lab.*Live*", "Lab/TheLiveFeed", true},
		{"Lab.*ab", "Lab/Page", false}, {"*", "Lab/Page", true},
	} {
		if got := tree.Matches(c.page, []string{"Other", c.pattern}); got != c.want {
			t.Errorf("%q and %q: %t", c.pattern, c.page, got)
		}
	}
}
