package changes

import (
	"os"
	"slices"
	"strings"
	"time"

	"twpc/cache/lazy"
	"twpc/cache/pages"
	"twpc/cache/visitors"
	"twpc/cache/wiki"
)

// clockSlack is how far in the future a time may be before a clock is taken to have jumped.
const clockSlack = time.Minute

// Schedule says who is editing, and when their edits will be published.
type Schedule struct {
	Changers []visitors.Grant `json:"changers"`
	// Edits counts the writes that await publication.
	Edits int `json:"pending_edits"`
	// Due is when they will be published, if nobody edits again. It is zero if nothing waits.
	Due time.Time `json:"due,omitzero"`
}

// Schedule works out when publication is due, from -t, -T and --publish-within.
func (g *Log) Schedule() Schedule {
	pending := g.awaiting(toPublish)
	s, now := Schedule{Changers: g.Visitors.With(visitors.Changer), Edits: len(pending)}, g.Disk.Now()
	switch last := len(s.Changers) - 1; {
	case last < 0 && s.Edits == 0:
	case last < 0, s.Changers[last].Time.Sub(now) > clockSlack:
		s.Due = now
	default:
		s.Due = slices.MaxFunc([]time.Time{s.Changers[0].Time.Add(g.SomeIdle), s.Changers[last].Time.Add(g.AllIdle)}, time.Time.Compare)
	}
	if len(pending) > 0 && g.Within > 0 {
		oldest, err := os.Stat(g.Disk.Path(logDir, pending[0]))
		if err == nil && oldest.ModTime().Add(g.Within).Before(s.Due) {
			s.Due = oldest.ModTime().Add(g.Within)
		}
	}
	return s
}

// Edit is a topic that awaits publication.
type Edit struct {
	Page string    `json:"page"`
	Time time.Time `json:"time"`
	// By is the author of the topic's latest revision.
	By string `json:"by"`
}

var topicAuthor = lazy.Regexp(`\A%META:TOPICINFO\{[^\n]*\bauthor="([^"]*)"`)

// PendingTopics lists each topic that awaits publication once, with its latest edit, the oldest first.
func (g *Log) PendingTopics() (edits []Edit) {
	_ = g.Pages.Lock(func(*pages.Locked) error { // without the lock, there is nothing to show
		edits = nil
		for _, r := range g.read(toPublish) {
			info, err := os.Stat(g.Disk.Path(logDir, r.name))
			for _, fired := range r.change.Fires {
				if page, ok := strings.CutPrefix(fired, wiki.Topic); ok && err == nil {
					edits = append(slices.DeleteFunc(edits, func(e Edit) bool { return e.Page == page }), Edit{Page: page, Time: info.ModTime()})
				}
			}
		}
		return nil
	})
	for i, e := range edits {
		text, _ := os.ReadFile(g.Topics.File(e.Page))
		if match := topicAuthor().FindSubmatch(text); match != nil {
			edits[i].By = string(match[1])
		}
	}
	return edits
}

// IsDue reports whether it is time to publish.
func (g *Log) IsDue() bool {
	due := g.Schedule().Due
	return !due.IsZero() && !due.After(g.Disk.Now())
}

// Publish makes every pending change visible, and forgets the changers.
func (g *Log) Publish() error { return g.lock(g.publish) }

func (g *Log) publish(l *pages.Locked) error {
	err := g.dropRecords(l, g.read(toPublish))
	if err == nil {
		g.forgetChangers()
	}
	return err
}

// FinishWithdrawals drops the pages of any withdrawal that a crash interrupted.
func (g *Log) FinishWithdrawals() error {
	return g.lock(func(l *pages.Locked) error {
		return g.dropRecords(l, slices.DeleteFunc(g.read(toPublish), func(r record) bool { return !r.change.Withdraw }))
	})
}

// Affected returns those of the named pages that are stored, and that publication would drop.
func (g *Log) Affected(names []string) (affected []string, err error) {
	err = g.Pages.Lock(func(l *pages.Locked) error {
		change := merge(g.read(toPublish))
		causes, err := l.Dependents(change)
		affected = slices.DeleteFunc(slices.Clone(names), func(page string) bool {
			return !g.Pages.Has(page) || causes[page] == "" && !g.Pages.DropsEverything(change)
		})
		return err
	})
	return affected, err
}

// PublishWith publishes if that is due, and in the same step stores pages that were rendered ahead. A builder
// that misses one meanwhile waits for the state lock and looks again, so no visitor has to render these pages.
func (g *Log) PublishWith(ready []*pages.Build) error {
	var replacements []*pages.Staged
	for _, b := range ready {
		b.SendsBare = false // AddCodings adds the bare bodies, once Apache is done with the old ones
		staged, err := g.Pages.Stage(b)
		defer staged.Discard()
		if err == nil {
			replacements = append(replacements, staged)
		}
	}
	return g.lock(func(l *pages.Locked) error {
		if !g.IsDue() {
			return nil
		}
		return l.DropAndStore(func() error { return g.publish(l) }, replacements)
	})
}
