package admin

import "testing"

func TestOnlyOneEditIsBlamedForADrop(t *testing.T) {
	for cause, want := range map[string]string{
		"Main.Bar changed (topic:Main/Bar)":                              "Main.Bar",
		"Main.Bar changed, on which 600 pages depended":                  "Main.Bar",
		"Main.Bar changed outside the wiki, on which 600 pages depended": "Main.Bar",
		"Main.Bar changed, Main.Foo changed (topic:Main/Foo)":            "",
		"templates, plugins or the wiki's configuration changed":         "",
	} {
		got := ""
		if found := editedTopic().FindStringSubmatch(cause); found != nil {
			got = found[1]
		}
		if got != want {
			t.Errorf("%q blames %q, want %q", cause, got, want)
		}
	}
}
