package scenarios

import (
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
