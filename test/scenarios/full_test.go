package scenarios

import (
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"twpc/test/site"
)

func TestExcludedPagesAreNeverStored(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"--exclude=Hay", "--exclude=*.Oth*"}, topics: topics{"Hay/Sub/Page": "deep"}})
	contains(t, w.run("pcge", "-v", w.onlyWeb("Lab")), "Lab.Other not cacheable: excluded", "Lab.Page built")
	for name, text := range map[string]string{"Hay/Sub/Page": "deep", "Lab/Other": "other text"} {
		for _, path := range []string{name, name, name + "?skin=print"} {
			w.get(path).live("excluded").has(text)
		}
		if w.admin("page=" + name).has("--exclude"); w.store().Pages.Has(name) {
			t.Errorf("%s is stored", name)
		}
	}
	w.get(page).hit()
	if w.install("-u", "--exclude=Hay,lab"); !strings.Contains(w.installed, "--exclude=lab matches no topic") || strings.Contains(w.installed, "=Hay matches") {
		t.Errorf("the installer said %s", w.installed)
	}
	output, err := w.Install("-u", "--exclude=Lab.[a-z]")
	if contains(t, output, "--exclude has", "Main.LiveFeed"); err == nil {
		t.Error("a pattern that names nothing is taken")
	}
}

func TestANewTokenAloneKeepsTheCache(t *testing.T) {
	t.Parallel()
	w := start(t, setup{})
	w.install("-u")
	for _, c := range []struct {
		args []string
		kept bool
	}{{[]string{"-u", "--new-token"}, true}, {[]string{"-u"}, false}, {[]string{"-u", "--new-token", "--exclude=Hay"}, false}} {
		w.warm(page, "Lab/Other")
		w.save("Lab/Other", "second text")
		w.awaitIdle()
		token := w.store().TokenHash
		w.install(c.args...)
		w.run("pccl")
		if kept, pending := w.store().Pages.Has(page), w.store().Changes.Schedule().Edits > 0; kept != c.kept || pending != c.kept || (token == w.store().TokenHash) != (len(c.args) == 1) {
			t.Errorf("after %q the page is kept: %t, and the edit is pending: %t", c.args, kept, pending)
		}
	}
}

func TestTheCachesSizeIsWhatDuSays(t *testing.T) {
	t.Parallel()
	all := topics{}
	for i := range 20 {
		all["Lab/Page"+strconv.Itoa(i)] = strings.Repeat("line "+strconv.Itoa(i)+"\n", 2000)
	}
	w := start(t, setup{install: []string{"--direct"}, topics: all, server: "none"})
	w.run("pcge", w.onlyWeb("Lab"))
	w.awaitIdle()
	output, err := site.Run(exec.Command("du", "-sk", w.cache()))
	w.must(err)
	used, err := strconv.ParseInt(strings.Fields(output)[0], 10, 64)
	w.must(err)
	if counted := w.store().Pages.Measure().Total >> 10; counted > used*11/10 || counted < used*9/10 {
		t.Errorf("it is counted as %d KB, and takes %d KB", counted, used)
	}
}

func TestChoresKeepTheCache(t *testing.T) {
	t.Parallel()
	w := start(t, setup{topics: topics{"Lab/Finder": search, "Hay/First": "straw", "Lab/Clock": "<dirtyarea>now</dirtyarea>"}})
	names := []string{page, "Lab/Other", "Lab/Finder", "Main/WebHome", "Lab/Clock"}
	for _, name := range names {
		w.get(name).code(200)
	}
	w.awaitIdle()
	w.save("Lab/Other", "a draft")
	for _, chore := range []string{
		"chown -R --reference=working data pub lib templates", "chmod -R g+w data lib templates", "find data lib templates -type f -exec touch {} +",
		"for d in data templates; do cp -a $d $d.new && rm -r $d && mv $d.new $d; done",
	} {
		command := exec.Command("sh", "-c", chore)
		command.Dir = w.Root
		_, err := site.Run(command)
		w.must(err)
		w.run("pccl")
		for _, name := range names {
			if !w.store().Pages.Has(name) {
				drop, _ := w.store().Pages.LastDrop(name)
				t.Fatalf("after %q, %s is gone: %s", chore, name, drop.Text)
			}
		}
	}
	w.get("Lab/Other").hit().lacks("a draft")
}

func TestAFileThatTheWikiCannotReadHasChanged(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"data/Lab/Page.txt", "data/Lab", "data", "templates/view.tmpl"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			slowVariantUnless(t, name, "data/Lab/Page.txt")
			w := start(t, setup{server: "none"})
			w.run("pcge", w.onlyWeb("Lab"))
			was := w.store().Pages.Has(page)
			w.must(os.Chmod(w.Path(name), 0))
			t.Cleanup(func() { _ = os.Chmod(w.Path(name), 0o755) })
			if w.run("pccl"); !was || w.store().Pages.Has(page) {
				t.Errorf("the page was stored: %t, and still is: %t", was, w.store().Pages.Has(page))
			}
		})
	}
}
