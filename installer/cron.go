package installer

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"strings"

	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/crontab"
	"twpc/installer/inspect"
)

// tables returns the crontabs that may hold the cleaner's line, the one to add it to first.
// Root's comes first only if nobody else can replace the cleaner, which root would then run.
func tables(w *config.Wiki) []crontab.Table {
	own := crontab.Table{}
	if os.Geteuid() != 0 || w.UID == 0 {
		return []crontab.Table{own}
	}
	owners := crontab.Table{User: w.Owner().Name()}
	if inspect.OnlyRootWrites(w.Bin) {
		return []crontab.Table{own, owners}
	}
	return []crontab.Table{owners, own}
}

func isScheduled(w *config.Wiki) bool {
	return slices.ContainsFunc(tables(w), func(table crontab.Table) bool {
		text, _ := table.Read()
		return crontab.Runs(text, w.Program(layout.Cleaner))
	})
}

func (in *installation) planCron() {
	w := &in.site.Wiki
	table, cleaner := tables(w)[0], w.Program(layout.Cleaner)
	if rootsLines(w) != "" {
		in.moveFromRoot(table)
	}
	for _, table := range tables(w) {
		if text, _ := table.Read(); crontab.Respell(text, cleaner) != text {
			in.editCrontab(table, "respell the cleaner's line in", func(text string) string { return crontab.Respell(text, cleaner) })
		}
	}
	if isScheduled(w) {
		in.note("The cleaner's line was in the crontab already.")
		return
	}
	if _, err := table.Read(); err != nil {
		in.note("The cleaner is not scheduled: %v. Have cron run this line as user %s:\n  %s",
			err, in.site.Owner().Name(), crontab.Line(cleaner))
		return
	}
	in.editCrontab(table, "add the cleaner to", func(text string) string { return crontab.Add(text, cleaner) })
	in.note("The cleaner will run every three minutes, from the crontab of %s.", cmp.Or(table.User, account.Self().Name()))
}

// rootsLines returns those of root's crontab that run a program of twpc's which another user could replace.
func rootsLines(w *config.Wiki) string {
	if tables(w)[0].User == "" {
		return ""
	}
	text, _ := crontab.Table{}.Read()
	return crontab.Naming(text, w.Program(layout.Cleaner), w.Program(layout.Prebuilder))
}

// moveFromRoot leaves a line that does more than run the program, since the rest may need root.
func (in *installation) moveFromRoot(owners crontab.Table) {
	w := &in.site.Wiki
	split := func(text string) (moved, kept string) {
		return crontab.Extract(text, w.Program(layout.Cleaner), w.Program(layout.Prebuilder))
	}
	lines := rootsLines(w)
	moved, left := split(lines)
	if _, err := owners.Read(); err != nil {
		moved, left = "", lines
	}
	if moved != "" {
		in.editCrontab(owners, "move root's line to", func(text string) string { return crontab.Append(text, moved) })
		in.editCrontab(crontab.Table{}, "take that line out of", func(text string) string { _, kept := split(text); return kept })
		in.note("Moved from root's crontab to %s's, who can replace the program that it runs:\n  %s", owners.User, strings.TrimSpace(moved))
	}
	if left != "" {
		in.note("Warning: root's crontab runs a program that %s can replace. Move this to that user's crontab:\n  %s", owners.User, strings.TrimSpace(left))
	}
}

func (p *plan) removeFromCron(w *config.Wiki) {
	remove := func(text string) string { return crontab.Remove(text, w.Program(layout.Cleaner)) }
	for _, table := range tables(w) {
		if text, err := table.Read(); err == nil && remove(text) != text {
			p.editCrontab(table, "remove the cleaner from", remove)
		} else if err != nil && !errors.Is(err, crontab.ErrNoProgram) {
			p.note("A crontab was left alone: %v. A line there that runs pccl does no harm.", err)
		}
	}
}

// editCrontab reads the table again at the last moment, so that nobody else's edit is lost.
func (p *plan) editCrontab(table crontab.Table, verb string, change func(string) string) {
	whose := "your"
	if table.User != "" {
		whose = table.User + "'s"
	}
	var before string
	p.add(verb+" "+whose+" crontab", func() (err error) {
		if before, err = table.Read(); err == nil {
			err = table.Write(change(before))
		}
		if err != nil {
			err = errors.Join(err, errors.New("use --no-cron, and edit the crontab yourself"))
		}
		return err
	}, func() error { return table.Write(before) })
}
