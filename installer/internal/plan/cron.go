package plan

import (
	"cmp"
	"errors"
	"path/filepath"
	"strings"

	"twpc/cache/account"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/installer/crontab"
	"twpc/installer/internal/parts"
	"twpc/installer/internal/privilege"
)

// schedule plans to add the cleaner's line to a crontab, and to remove the line for the folder that the wiki was moved from.
func (d *Draft) schedule(w *config.Wiki, movedFrom string) {
	tables, cleaner := parts.Crontabs(w), w.Program(layout.Cleaner)
	if parts.RootsLines(w) != "" {
		d.moveFromRoot(w, tables[0])
	}
	scheduled := false
	for _, table := range tables {
		d.editCrontab(table, "respell the cleaner's line in", func(text string) string { return crontab.Respell(text, cleaner) })
		if movedFrom != "" {
			d.editCrontab(table, "remove the cleaner's old line from", func(text string) string { return crontab.Remove(text, filepath.Join(movedFrom, layout.Cleaner)) })
		}
		text, _ := d.readCrontab(table)
		scheduled = scheduled || crontab.Runs(text, cleaner)
	}
	switch _, err := d.readCrontab(tables[0]); {
	case scheduled:
		d.Notes.Add("The cleaner's line was in the crontab already.")
	case err != nil:
		d.Notes.Add("The cleaner is not scheduled: %v. Have cron run this line as user %s:\n  %s", err, w.Owner().Name(), crontab.Line(cleaner))
	default:
		d.editCrontab(tables[0], "add the cleaner to", func(text string) string { return crontab.Add(text, cleaner) })
		d.Notes.Add("The cleaner will run every three minutes, from the crontab of %s.", cmp.Or(tables[0].User, account.Self().Name()))
	}
}

// moveFromRoot plans to move twpc's lines from root's crontab to the owner's. A line that does anything else stays, since it may need root.
func (d *Draft) moveFromRoot(w *config.Wiki, owners crontab.Table) {
	split := func(text string) (moved, kept string) {
		return crontab.Extract(text, w.Program(layout.Cleaner), w.Program(layout.Prebuilder))
	}
	lines := parts.RootsLines(w)
	moved, left := split(lines)
	if _, err := owners.Read(); err != nil {
		moved, left = "", lines
	}
	if moved != "" {
		d.editCrontab(owners, "move root's line to", func(text string) string { return crontab.Append(text, moved) })
		d.editCrontab(crontab.Table{}, "take that line out of", func(text string) string { _, kept := split(text); return kept })
		d.Notes.Add("Moved from root's crontab to %s's, who can replace the program that it runs:\n  %s", owners.User, strings.TrimSpace(moved))
	}
	if left != "" {
		d.Notes.Add("Warning: root's crontab runs a program that %s can replace. Move this to that user's crontab:\n  %s", owners.User, strings.TrimSpace(left))
	}
}

func (d *Draft) unschedule(w *config.Wiki, bin string) {
	for _, table := range parts.Crontabs(w) {
		if _, err := d.readCrontab(table); err != nil && !errors.Is(err, crontab.ErrNoProgram) {
			d.Notes.Add("A crontab was left alone: %v. A line there that runs pccl does no harm.", err)
		}
		d.editCrontab(table, "remove the cleaner from", func(text string) string { return crontab.Remove(text, filepath.Join(bin, layout.Cleaner)) })
	}
}

func (d *Draft) unscheduleFormerUser(s *privilege.Subject) {
	if s.FormerUser != "" {
		d.editCrontab(crontab.Table{User: s.FormerUser}, "remove the cleaner from", func(text string) string {
			return crontab.Remove(text, s.Previous.Program(layout.Cleaner))
		})
	}
}

// readCrontab returns what the table will hold after the steps so far.
func (d *Draft) readCrontab(table crontab.Table) (text string, err error) {
	text, known := d.tables[table]
	if !known {
		text, err = table.Read()
	}
	if d.tables == nil {
		d.tables = map[crontab.Table]string{}
	}
	if err == nil {
		d.tables[table] = text
	}
	return text, err
}

// editCrontab plans to change a crontab's text, unless the crontab cannot be read.
func (d *Draft) editCrontab(table crontab.Table, verb string, change func(string) string) {
	if old, err := d.readCrontab(table); err == nil && change(old) != old {
		d.tables[table] = change(old)
		d.add(Crontab{Table: table, Verb: verb, Old: old, New: d.tables[table]})
	}
}
