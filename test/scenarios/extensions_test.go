package scenarios

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/png"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"twpc/test/site"
)

// hasPlugin reports whether the real wiki under test has an extension installed.
func hasPlugin(name string) bool {
	found, _ := filepath.Glob(filepath.Join(realWiki, "lib/*/Plugins", name+"Plugin.pm"))
	return realWiki != "" && found != nil
}

func needPlugin(t *testing.T, name string) {
	t.Helper()
	if !hasPlugin(name) {
		t.Skipf("needs a real wiki that has %sPlugin", name)
	}
}

func TestPagesFollowDBCache(t *testing.T) {
	t.Parallel()
	needPlugin(t, "DBCache")
	shows := topics{"Lab/Call": `%DBCALL{"Lab.Part"}%`, "Lab/Query": `%DBQUERY{"topic='Part'" format="$expand(text)"}%`, "Lab/WebTopicList": "%DBQUERY%"}
	w := start(t, setup{topics: shows})
	for _, withdraw := range [][]string{{"save", "Lab", "Part", "PRIVATE" + protection}, {"move", "Lab", "Part", "Trash", "Part"}} {
		w.warm("Lab/Call", "Lab/Query", "Lab/WebTopicList", "Lab/Other")
		w.save("Lab/Part", "PRIVATE soon")
		w.save("Lab/Added"+withdraw[0], "new")
		w.publish()
		w.get("Lab/Call").stored().has("PRIVATE soon")
		w.get("Lab/Query").stored().has("PRIVATE soon")
		w.get("Lab/WebTopicList").stored().has("Added"+withdraw[0], "/Lab/Part")
		w.write(withdraw[0], withdraw[1:]...)
		w.get("Lab/Call").stored().lacks("PRIVATE")
		w.get("Lab/Query").stored().lacks("PRIVATE")
		w.get("Lab/WebTopicList").stored().lacks("/Lab/Part")
		w.get("Lab/Other").hit()
	}
}

func TestAThumbnailFollowsItsImage(t *testing.T) {
	t.Parallel()
	needPlugin(t, "Image")
	w := start(t, setup{install: []string{"-t0"}, topics: topics{page: `%IMAGE{"p.png" topic="Part" size="50"}%`}})
	picture := func(name string, height int) {
		var file bytes.Buffer
		w.must(png.Encode(&file, image.NewGray(image.Rect(0, 0, 100, height))))
		w.must(w.Put(name, file.String()))
	}
	wantHeight := func(height int) {
		t.Helper()
		if r := w.get(page).stored(); !regexp.MustCompile(fmt.Sprintf(`height=.%d\b`, height)).MatchString(r.Body) {
			r.failf("no thumbnail is %d high", height)
		}
	}
	w.warm(page)
	for _, height := range []int{42, 74} {
		picture("working/probe/upload", height)
		w.write("attach", "Lab", "Part", "p.png", w.Path("working/probe/upload"))
		wantHeight(height / 2)
	}
	w.save("Lab/Attic", "no concern of the page's")
	w.get(page).hit()
}

func TestPagesFollowTags(t *testing.T) {
	t.Parallel()
	needPlugin(t, "TagMe")
	w := start(t, setup{topics: topics{page: `%TAGME{tpaction="query" tag="fruit" norelated="on" format="tagged($topic)"}%`}})
	const area = "working/work_areas/TagMePlugin/"
	w.must(w.Put(area+"_tags_all.txt", "fruit\n"))
	w.run("pccl")
	w.warm(page, "Lab/Other")
	w.write("savefile", w.Path(area+"_tags_Lab.Part.txt"), "001, fruit, TestUser\n")
	w.publish()
	w.get(page).stored().has("tagged(Part)")
	w.must(os.Remove(w.Path(area + "_tags_Lab.Part.txt")))
	w.run("pccl")
	w.get(page).stored().lacks("tagged(Part)")
	w.get("Lab/Other").hit()
}

func TestARememberedVariableDropsOnlyThePagesThatGetIt(t *testing.T) {
	t.Parallel()
	needPlugin(t, "SetGet")
	w := start(t, setup{topics: topics{page: `got(%GET{"fruit"}%)`, "Lab/Part": `%SET{"fruit" value="pear" remember="1"}%`}})
	w.warm(page, "Lab/Other")
	user := w.Visitor("127.0.0.3")
	w.must(user.SignIn(site.User))
	w.as(user, "Lab/Part").live("signed-in")
	w.publish()
	w.get(page).stored().has("got(pear)")
	w.get("Lab/Other").hit()
}

func TestPagesFollowUsersAndAttachments(t *testing.T) {
	t.Parallel()
	needPlugin(t, "Table")
	w := start(t, setup{settings: []string{"$cfg{AntiSpam}{HideUserDetails} = 0;"}, topics: topics{page: `user(%USERINFO{"NewPerson" format="$wikiname"}%)`, "Lab/Quote": `%INCLUDE{"%PUBURL%/Lab/Part/note.txt"}%`}})
	w.must(w.Put("pub/Lab/Part/note.txt", "first note"))
	w.warm(page, "Lab/Quote", "Lab/Other")
	w.must(errors.Join(w.Put("data/.htpasswd", w.Read("data/.htpasswd")+"NewPerson:x:new@example.org\n"), w.Put("pub/Lab/Part/note.txt", "other note")))
	w.run("pccl")
	w.get(page).stored()
	w.get("Lab/Quote").stored().has("other note")
	w.get("Lab/Other").hit()
	users := map[string]string{"TWiki": "Main/TWikiUsers", "Foswiki": "Main/WikiUsers"}[w.Engine]
	w.save(users, w.Read("data/"+users+".txt")+"   * NewPerson - NewPerson - 01 Jan 2020\n")
	w.publish()
	w.get(page).stored().has("NewPerson")
}

func TestAFormFieldThatProtectsIsAWithdrawal(t *testing.T) {
	t.Parallel()
	needPlugin(t, "SetGet") // only TWiki takes a field for a setting
	w := start(t, setup{topics: topics{page: "PRIVATE", "Lab/SecretForm": "| *Name* | *Type* | *Size* | *Values* | *Tooltip message* | *Attributes* |\n| ALLOWTOPICVIEW | text | 20 | | | S |"}})
	w.warm(page)
	w.write("field", "Lab", "Page", "SecretForm", "ALLOWTOPICVIEW", site.User)
	w.get(page).lacks("PRIVATE")
}

func TestFeedsAndSumsOfTheClockExpire(t *testing.T) {
	t.Parallel()
	needPlugin(t, "SpreadSheet")
	texts := topics{
		"Lab/Sum": `%CALC{"$TIME()"}%`, "Lab/Recent": `%SEARCH{"text" date="P2d/$today"}%`, "Lab/Included": `%INCLUDE{"Lab.Gmt"}%`, "Lab/Gmt": "%GMTIME%",
	}
	var settings []string
	if hasPlugin("Headlines") {
		texts["Lab/Feed"], settings = `%HEADLINES{"%PUBURL%/feed.xml"}%`, []string{"$cfg{Plugins}{HeadlinesPlugin}{Enabled} = 1;"}
	}
	w := start(t, setup{install: []string{"-e1234"}, topics: texts, settings: settings})
	w.must(w.Put("pub/feed.xml", `<rss version="2.0"><channel><title>News</title><item><title>One</title></item></channel></rss>`))
	for name := range texts {
		w.warm(name)
		if got := w.lifetime(name); got != 1234 {
			t.Errorf("%s lasts %d s", name, got)
		}
	}
	w.warm(page)
	if got, dependencies := w.lifetime(page), w.store().Pages.Dependencies(page); got != 0 || strings.Contains(fmt.Sprint(dependencies), "plugin:") {
		t.Errorf("a plain page lasts %d s, and depends on %q", got, dependencies)
	}
}
