package pages

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"twpc/cache/layout"
	"twpc/cache/wiki"
)

func (f *fixture) putBare(count int, prefix string, dependencies ...string) (keys []Key) {
	for i := range count {
		keys = append(keys, Key{Page: fmt.Sprint(prefix, i)})
		f.must(f.produce(f.bareBuild(keys[i], keys[i].Page, dependencies...)))
	}
	return keys
}

func TestALargeDropTakesItsPagesAndNoOthers(t *testing.T) {
	for name, others := range map[string]int{"most of a web": 2, "a lesser part of a web": sweepFrom + 2} {
		for _, change := range []wiki.Change{edit, {Fires: edit.Fires, Withdraw: true, Cause: edit.Cause}} {
			t.Run(fmt.Sprint(name, change.Withdraw), func(t *testing.T) {
				f := newFixture(t)
				going := append(f.putBare(sweepFrom, "Web/Page", part), f.putBare(2, "Web/Page0/Sub", part)...)
				// A subweb has the name of a topic that goes.
				staying := append(f.putBare(others, "Web/Other"), append(f.putBare(1, "Web/Page0/Other"), f.putBare(1, "Web/Page1/Other")...)...)
				for _, key := range []Key{{Page: "Web/Page1", Variant: "https-0"}, {Page: "Web/Odd name"}} {
					f.must(f.produce(f.bareBuild(key, key.Page, part)))
					going = append(going, key)
				}
				f.drop(change)
				for _, key := range going {
					f.want(key, "", map[bool]string{false: key.Page}[change.Withdraw])
					left, _ := filepath.Glob(f.Disk.Path(layout.Direct, "*", key.Page+".*"))
					if drop, _ := f.LastDrop(key.Page); left != nil || f.Has(key.Page) || drop.Text != "an edit (topic:Web/Part)" {
						t.Errorf("%v has left %q, and went because of %q", key, left, drop.Text)
					}
				}
				for _, key := range staying {
					f.want(key, key.Page, key.Page)
					if drop, _ := f.LastDrop(key.Page); strings.Contains(drop.Text, edit.Cause) || !f.Has(key.Page) || f.Disk.Read(layout.Direct, "http-0", key.Page+".tx/view") != key.Page {
						t.Errorf("%v was dropped", key)
					}
				}
				if len(f.purged) != len(going)-1 {
					t.Errorf("edges were told of %q", f.purged)
				}
				// Deleting is left to the cleaner.
				if trash, _ := filepath.Glob(f.Disk.Path(layout.TrashPrefix + "*/http-0/Web/Page2.tx/view")); len(trash) != 1 {
					t.Errorf("the trash has %q", trash)
				}
				f.drop(wiki.Change{Fires: []string{"topic:Web/Else"}, Withdraw: true})
				f.want(going[0], "", "")
			})
		}
	}
}

func TestAWebOfThousandsOfPagesGoesWithoutTheOthers(t *testing.T) {
	f := newFixture(t)
	f.put(Key{Page: "Web/Sub/Page"}, "other")
	f.put(pageA, "a", part)
	f.linkUnbuilt(2500, "Web/Page")
	f.drop(edit)
	f.want(pageA, "", "a")
	f.want(Key{Page: "Web/Sub/Page"}, "other", "other")
	other, _ := f.LastDrop("Web/Sub/Page")
	if drop, _ := f.LastDrop(pageA.Page); other == drop || drop.Text != "an edit, on which 2501 pages depended" {
		t.Errorf("the cause is %q, and for another web %q", drop.Text, other.Text)
	}
}

func TestADropThatWouldTakeLongRetiresEverythingInOneStep(t *testing.T) {
	f := newFixture(t)
	f.put(pageA, "a")
	f.linkUnbuilt(maxRenames/namesPerPage+1, "Web/Odd name ")
	f.drop(edit)
	f.want(pageA, "", "a")
	if drop, _ := f.LastDrop(pageA.Page); !strings.HasSuffix(drop.Text, "on which 2001 pages depended") {
		t.Errorf("the cause is %q", drop.Text)
	}
}

// linkUnbuilt has pages depend on the edit, which is quicker than storing them.
func (f *fixture) linkUnbuilt(count int, prefix string) {
	f.must(f.Lock(func(l *Locked) error {
		for i := range count {
			f.must(l.index.Add(fmt.Sprint(prefix, i), edit.Fires))
		}
		return l.index.Save()
	}))
}
