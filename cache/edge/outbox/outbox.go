// Package outbox keeps the purges that each edge, and pc-hook, has yet to be sent. Package edge sends them.
package outbox

import (
	"errors"
	"slices"
	"strings"
	"syscall"
	"time"

	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/tasks"
)

// maxBacklog bounds an outbox. Past it, one purge of everything replaces the rest.
const maxBacklog = 500

// listEnd closes a list of pages. A purge without it means every page.
const listEnd = "\nend"

// SiteTag is the surrogate key that every page has.
const SiteTag = "twpc"

// Tag names a page, in all its variants, to edge caches.
func Tag(page string) string { return "p" + disk.HashedName(page)[:16] }

// Purge says which pages were dropped.
type Purge struct {
	Name       string
	Everything bool
	Pages      []string
}

// Outbox has a folder of purges for each listener, which is an edge or pc-hook.
type Outbox struct {
	Disk  *disk.Folder
	Tasks *tasks.Starter
	// Edges are URLs, and Hook is the path at which pc-hook may be.
	Edges []string
	Hook  string
}

// Listeners returns the edges' URLs, and layout.Hook if there is a hook.
func (o *Outbox) Listeners() []string {
	const execute = 1
	if syscall.Access(o.Hook, execute) == nil {
		return append(slices.Clone(o.Edges), layout.Hook)
	}
	return o.Edges
}

func folder(listener string) string { return "outbox/" + disk.HashedName(listener) }

// LockPath returns the lock that a process holds while it delivers purges to the listener.
func (o *Outbox) LockPath(listener string) string {
	return o.Disk.LockPath("outbox-" + disk.HashedName(listener))
}

// PostAll queues a purge of every page.
func (o *Outbox) PostAll() error { return o.post("") }

// Post queues a purge. It is called before the pages go, so that a crash cannot lose it.
func (o *Outbox) Post(pages ...string) error {
	if len(pages) == 0 {
		return nil
	}
	return o.post(strings.Join(pages, "\n") + listEnd)
}

func (o *Outbox) post(text string) (err error) {
	for _, listener := range o.Listeners() {
		backlog, text := o.Backlog(listener), text
		if len(backlog) >= maxBacklog {
			text = ""
		}
		failed := o.Disk.WriteFile(folder(listener)+"/"+disk.StampedName(o.Disk.Now()), []byte(text))
		if failed == nil && text == "" {
			_ = o.Delivered(listener, backlog...)
		}
		err = errors.Join(err, failed)
	}
	return err
}

// Backlog names the purges that the listener has not finished with, the oldest first.
func (o *Outbox) Backlog(listener string) []string { return o.Disk.Names(folder(listener)) }

// Behind reports whether a purge has waited longer than delivery takes, repeats included.
func (o *Outbox) Behind(listener string) bool {
	const delivery = 15 * time.Second
	backlog := o.Backlog(listener)
	return len(backlog) > 0 && backlog[0] < disk.StampedName(o.Disk.Now().Add(-delivery))
}

// Purges reads the backlog. It waits for any drop in progress, so the pages named are really gone.
func (o *Outbox) Purges(listener string) (purges []Purge, err error) {
	if len(o.Backlog(listener)) == 0 {
		return nil, nil
	}
	state, err := lock.WaitShared(o.Disk.LockPath(layout.StateLock), layout.StateWait)
	if err != nil {
		return nil, err
	}
	defer state.Release()
	for _, name := range o.Backlog(listener) {
		list, whole := strings.CutSuffix(o.Disk.Read(folder(listener), name), listEnd)
		purges = append(purges, Purge{name, !whole, strings.FieldsFunc(list, func(r rune) bool { return r == '\n' })})
	}
	return purges, nil
}

// Delivered removes the named purges.
func (o *Outbox) Delivered(listener string, names ...string) (err error) {
	for _, name := range names {
		err = errors.Join(err, o.Disk.Remove(folder(listener)+"/"+name))
	}
	return err
}

// StartDelivery has the outboxes emptied in the background, so that a dead edge
// delays nobody. It does nothing unless one of the listeners given has a backlog.
func (o *Outbox) StartDelivery(listeners ...string) {
	if slices.ContainsFunc(listeners, func(listener string) bool { return len(o.Backlog(listener)) > 0 }) {
		o.Tasks.Start(layout.Cleaner, "--deliver")
	}
}

// Flush starts a delivery if any listener has a backlog.
func (o *Outbox) Flush() { o.StartDelivery(o.Listeners()...) }
