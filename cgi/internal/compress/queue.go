package compress

import (
	"errors"
	"strings"
	"time"

	"twpc/cache/config"
	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/pages"
	"twpc/cache/tasks"
)

// Flag has the builder work through the queue.
const Flag = "--compress"

// answerFirst is how long compression holds back, so that those who waited for a page are answered first.
const answerFirst = 100 * time.Millisecond

// Queue holds the stored pages that await their best codings. One process works through it,
// since a process for each page would pile up while a crawler keeps the processor busy.
type Queue struct {
	Config *config.Config
	Pages  *pages.Cache
	Tasks  *tasks.Starter
}

// Add queues a page, and starts the process unless it is running.
func (q Queue) Add(key pages.Key) {
	folder := q.Tasks.Disk
	if folder.WriteFile(layout.ToCompress+"/"+key.ID(), []byte(key.Variant+"\n"+key.Page)) == nil && !lock.Held(folder.LockPath(layout.ToCompress)) {
		q.Tasks.Start(layout.Builder, Flag)
	}
}

// Drain compresses pages until none is left.
func (q Queue) Drain() error {
	// The folder is looked at again with the lock free, for a page whose builder saw the lock held.
	for folder := q.Tasks.Disk; len(folder.Names(layout.ToCompress)) > 0; {
		held, err := lock.Wait(folder.LockPath(layout.ToCompress), answerFirst)
		if err != nil {
			return err
		}
		time.Sleep(answerFirst)
		for _, name := range folder.Names(layout.ToCompress) {
			variant, page, _ := strings.Cut(folder.Read(layout.ToCompress, name), "\n")
			if err := folder.Remove(layout.ToCompress + "/" + name); err != nil {
				return err
			}
			if err := q.Page(pages.Key{Page: page, Variant: variant}); err != nil {
				q.Tasks.Log.Trace("%s was not compressed: %v", page, err)
			}
		}
		held.Release()
	}
	return nil
}

// Page gives a stored page its best codings, and any bare body that is missing.
func (q Queue) Page(key pages.Key) (err error) {
	plain, _, found := q.Pages.Read(key, layout.Identity)
	if !found {
		return nil
	}
	b := &pages.Build{Key: key, SendsBare: CanBeSentBare(q.Config, &plain, q.Pages.CleanerKeepsTime(key))}
	switch {
	case q.Config.ServerEdits:
		b.Entries = map[string]*entry.Entry{layout.Identity: &plain}
	case q.Pages.StoresBare(b):
		if b.Entries = bestBare(&plain); q.Tasks.Disk.Has(layout.FirstRules) {
			err = addZstd(b.Entries)
		}
	default:
		b.Entries, err = best(&plain)
	}
	if err != nil {
		return err
	}
	if err = q.Pages.AddCodings(&plain, b); errors.Is(err, pages.ErrOvertaken) || errors.Is(err, pages.ErrFull) {
		return nil
	}
	return err
}
