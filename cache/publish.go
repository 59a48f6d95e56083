package cache

import (
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"twpc/cache/index"
	"twpc/cache/wiki"
)

// clockSlack is how far in the future a file's time may be before a clock is taken to have jumped.
const clockSlack = time.Minute

// Record takes note of a write to the wiki, which has already happened. A
// withdrawal acts at once, as does everything under -t0; the rest waits for
// publication. The author, if any, becomes a changer.
func (s *Store) Record(change wiki.Change, author Visitor) error {
	return s.orAbandon(s.locked(func(ix *index.Index) error {
		ix.NewEdition()
		// Even a withdrawal is written down first, so that a crash cannot lose it.
		name := pendingDir + "/" + rand.Text()
		if err := errors.Join(ix.Save(), s.WriteFile(name, []byte(change.Encode())), s.markAuthor(author)); err != nil {
			return err
		}
		if s.SomeIdle == 0 {
			return s.publish(ix)
		}
		if change.Withdraw {
			if err := s.settle(ix, map[string]wiki.Change{name: change}); err != nil {
				return err
			}
		} else if err := errors.Join(s.dropValues(ix, change), s.trash(missingDir)); err != nil {
			return err
		}
		return s.markChanger(author)
	}))
}

// pending returns the changes that await publication, by file name.
func (s *Store) pending() map[string]wiki.Change {
	changes := map[string]wiki.Change{}
	for _, name := range s.names(pendingDir) {
		name = pendingDir + "/" + name
		if text, err := os.ReadFile(s.Path(name)); !absent(err) {
			changes[name] = wiki.DecodeChange(string(text))
		}
	}
	return changes
}

// settle acts on pending changes, and then forgets them.
func (s *Store) settle(ix *index.Index, changes map[string]wiki.Change) error {
	if len(changes) == 0 {
		return nil
	}
	err := s.invalidate(ix, merge(changes))
	for name := range changes {
		if err == nil {
			err = unlessAbsent(os.Remove(s.Path(name)))
		}
	}
	return err
}

func merge(changes map[string]wiki.Change) (all wiki.Change) {
	var causes []string
	for _, change := range changes {
		all.Add(change)
		causes = append(causes, change.Cause)
	}
	slices.Sort(causes)
	causes = slices.Compact(causes)
	const named = 3
	if len(causes) > named {
		causes = append(causes[:named], fmt.Sprintf("%d more", len(causes)-named))
	}
	all.Cause = strings.Join(causes, ", ")
	return all
}

func (s *Store) publish(ix *index.Index) error {
	if err := s.settle(ix, s.pending()); err != nil {
		return err
	}
	for _, name := range s.names(changersDir) {
		_ = os.Remove(s.Path(changersDir, name))
	}
	s.pruneHints()
	return nil
}

// FinishWithdrawals completes any that a crash cut short.
func (s *Store) FinishWithdrawals() error {
	return s.orAbandon(s.locked(func(ix *index.Index) error {
		changes := s.pending()
		for name, change := range changes {
			if !change.Withdraw {
				delete(changes, name)
			}
		}
		return s.settle(ix, changes)
	}))
}

// Schedule is the state of editing.
type Schedule struct {
	Changers []Presence `json:"changers"`
	// Edits counts the writes that await publication.
	Edits int `json:"pending_edits"`
	// Due is when they will be published, if nobody edits again. It is zero if nothing waits.
	Due time.Time `json:"due,omitzero"`
}

// Schedule applies -t and -T.
func (s *Store) Schedule() Schedule {
	schedule := Schedule{Changers: s.presences(changersDir), Edits: len(s.names(pendingDir))}
	now := s.Now()
	if len(schedule.Changers) == 0 {
		if schedule.Edits > 0 {
			schedule.Due = now
		}
		return schedule
	}
	oldest, newest := schedule.Changers[0].Time, schedule.Changers[len(schedule.Changers)-1].Time
	schedule.Due = oldest.Add(time.Duration(s.SomeIdle) * time.Second)
	if quiet := newest.Add(time.Duration(s.AllIdle) * time.Second); quiet.After(schedule.Due) {
		schedule.Due = quiet
	}
	if newest.Sub(now) > clockSlack {
		schedule.Due = now
	}
	return schedule
}

// IsDue reports whether editing has gone quiet with something to publish.
func (s *Store) IsDue() bool {
	due := s.Schedule().Due
	return !due.IsZero() && !due.After(s.Now())
}

// Publish makes every pending change visible, and forgets the changers.
func (s *Store) Publish() error { return s.orAbandon(s.locked(s.publish)) }

// Affected keeps those of the pages that are stored, and that publication would drop.
func (s *Store) Affected(pages []string) (affected []string, err error) {
	err = s.locked(func(ix *index.Index) error {
		change := merge(s.pending())
		causes, err := s.dependents(ix, change)
		affected = slices.DeleteFunc(slices.Clone(pages), func(page string) bool {
			return !s.Has(page) || causes[page] == "" && !s.dropsEverything(change)
		})
		return err
	})
	return affected, err
}

// PublishIfDue publishes and, in the same step, stores renders that began at
// mark. A builder that misses in between waits for the lock and looks again,
// so these pages never go cold.
func (s *Store) PublishIfDue(mark Mark, ready []*Build) error {
	var replacements []*staged
	for _, b := range ready {
		b.Ordinary = false // Improve adds the bare bodies, once Apache is done with the old ones
		st, err := s.stageBuild(b)
		defer st.discard()
		if err == nil {
			replacements = append(replacements, st)
		}
	}
	return s.orAbandon(s.locked(func(ix *index.Index) error {
		if !s.IsDue() {
			return nil
		}
		current := ix.Edition == mark.edition
		if err := s.publish(ix); err != nil || !current {
			return err
		}
		for _, st := range replacements {
			if err := s.install(ix, st); err != nil {
				s.Trace("%s was not stored at publication: %v", st.Key.Page, err)
			}
		}
		return nil
	}))
}
