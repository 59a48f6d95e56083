package scenarios

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"twpc/cache/account"
	"twpc/test/site"
)

func TestTheInstallEndsWithTheTruth(t *testing.T) {
	slowVariant(t)
	t.Parallel()
	w := start(t, setup{notInstalled: true, server: "none"})
	w.fakeCrontab()
	check := func() string {
		output, _ := site.Run(w.Installer(account.Self(), "--check"))
		return output
	}
	contains(t, check(), "twpc is not installed\n")
	w.must(w.Put("bin/pccr", "#!/bin/sh\n"))
	contains(t, check(), "has the 2008 PublicCacheAddOn")
	contains(t, w.installer(account.Self(), "-t600", "-q", "--access-log=/nonexistent"), "2008 PublicCacheAddOn was here", "from the crontab of "+w.Owner.Name(),
		"web server could not be asked", "cannot read /nonexistent")
	w.serve("", site.Serving{Extra: `ScriptAlias /bin/view "{root}/bin/vief"`})
	contains(t, w.installer(account.Self(), "-q"), "Dropped, since -u was not given: -t600 --access-log=/nonexistent.", "in the crontab already", "visitors do not reach twpc")
	if output := check(); !strings.Contains(output, "cron has not run the cleaner since the install") || strings.Contains(output, "the cleaner ran") {
		t.Errorf("the installer's own run counts as cron's:\n%s", output)
	}
	w.run("pccl")
	contains(t, check(), "ok       the cleaner ran")
	w.must(w.Put("bin/pc-config", "garbage"))
	contains(t, check(), "installed, but damaged")
	if help := w.installer(account.Self(), "-h"); !strings.HasPrefix(help, "  ./install /") || strings.Contains(help, "true") || !strings.Contains(help, "--cache-dir=DIR") {
		t.Errorf("the help is:\n%s", help)
	}
}

func TestTheAdminPageSaysWhetherItIsWorking(t *testing.T) {
	t.Parallel()
	w := start(t, setup{install: []string{"-q"}})
	w.run("pccl")
	w.warm(page, page, page)
	w.get(page + "?x=1")
	editor := w.Visitor("127.0.0.3")
	w.must(errors.Join(editor.Save(page, "second text"), editor.Save(page, "third text"), editor.Save("Lab/Other", "more text")))
	shown := w.admin("").has("The cache is working.", "is stored once guests have asked for it twice", "had not been built yet", `href="/bin/view/"`).Body
	for table, rows := range map[string]int{"pending": 2, "changers": 1} {
		if _, rest, _ := strings.Cut(shown, `<table id="`+table); strings.Count(strings.Split(rest, "</table>")[0], "<tr><td>") != rows {
			t.Errorf("%s has not %d rows: %.500s", table, rows, rest)
		}
	}
	var figures struct {
		Minutes      []struct{ Requests map[string]int }
		RendersSaved int     `json:"renders_saved"`
		SecondsSaved float64 `json:"seconds_saved"`
	}
	w.must(json.Unmarshal([]byte(w.admin("format=json").Body), &figures))
	hits := 0
	for _, minute := range figures.Minutes {
		hits += minute.Requests["hit"]
	}
	if len(figures.Minutes) != 60 || hits < 2 || figures.RendersSaved != hits || figures.SecondsSaved <= 0 {
		t.Errorf("%d hits in %+v", hits, figures)
	}

	w.admin("off").code(200)
	w.get(page).live("switched-off").has("third text")
	w.get(page).live("switched-off")
	w.admin("").has("needs your attention", "switched off")
	if output, err := site.Run(w.tool(w.Owner, "pcge")); err == nil || w.store().Pages.Has(page) {
		t.Errorf("pcge builds while the cache is off: %s", output)
	}
	w.admin("on").code(200)
	w.get(page).stored()
	w.must(w.Put("bin/edit", w.Read("bin/vief")))
	w.admin("").has("needs your attention", "have been replaced: edit", "./install -u")
	w.admin("format=prometheus").has("twpc_problems 1\n")
}
