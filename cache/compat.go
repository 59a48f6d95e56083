//go:build !nocompat

// This file keeps the names of the first release working. Nothing of twpc's uses them.
// Its types are not aliases, because apidiff cannot follow one into another package.

package cache

import (
	"crypto/rand"
	"errors"
	"time"

	"twpc/cache/edge/outbox"
	"twpc/cache/entry"
	"twpc/cache/index"
	"twpc/cache/journal"
	"twpc/cache/pages"
	"twpc/cache/tasks"
	"twpc/cache/visitors"
	"twpc/cache/wiki"
)

// Deprecated: use pages.Key.
type Key pages.Key

// Deprecated: use pages.Key.ID.
func (k Key) ID() string { return pages.Key(k).ID() }

// Deprecated: use pages.Key.Sum.
func (k Key) Sum() uint64 { return pages.Key(k).Sum() }

// Deprecated: use pages.Stored.
type Stored pages.Stored

// Deprecated: use pages.Usage.
type Usage struct {
	Pages          []Stored
	Total, Retired int64
}

// Deprecated: use pages.Timer.
type Timer pages.Timer

// Deprecated: use visitors.Visitor.
type Visitor visitors.Visitor

// Deprecated: use pages.Uncacheable.
const Uncacheable = pages.Uncacheable

// Deprecated: use pages.Dynamic.
const Dynamic = pages.Dynamic

// Deprecated: use pages.MaxParameterVariants.
const MaxParameterVariants = pages.MaxParameterVariants

// Deprecated: use pages.MaxValue.
const MaxValue = pages.MaxValue

// Deprecated: use pages.ParameterMark.
const ParameterMark = pages.ParameterMark

// Deprecated: use visitors.KeepUsers.
const KeepUsers = visitors.KeepUsers

// Deprecated: use outbox.SiteTag.
const SiteTag = outbox.SiteTag

// Deprecated: use pages.ErrOvertaken.
var ErrOvertaken = pages.ErrOvertaken

// Deprecated: use pages.ErrFull.
var ErrFull = pages.ErrFull

// Deprecated: use pages.ErrTooManyVariants.
var ErrTooManyVariants = pages.ErrTooManyVariants

// Deprecated: use Pages.LockPath.
const PageLocks = "pages"

// Deprecated: use tasks.Environment.
func BaseEnvironment() (environ []string) { return tasks.Environment() }

// Deprecated: use rand.Text.
func NewToken() string { return rand.Text() }

// Deprecated: use outbox.Tag.
func Tag(page string) string { return outbox.Tag(page) }

// Deprecated: use index.Version.
type Mark struct{ version index.Version }

// Deprecated: use outbox.Purge.
type Notice struct {
	Name       string
	Everything bool
	Pages      []string
}

// Deprecated: use visitors.Grant.
type Presence struct {
	Name string    `json:"name"`
	Time time.Time `json:"time"`
}

// Deprecated: use changes.Schedule.
type Schedule struct {
	Changers []Presence `json:"changers"`
	Edits    int        `json:"pending_edits"`
	Due      time.Time  `json:"due,omitzero"`
}

// Deprecated: use pages.Build.
type Build struct {
	Key          Key
	Entries      map[string]*entry.Entry
	Dependencies []string
	Ordinary     bool
}

func (b *Build) current() *pages.Build {
	return &pages.Build{Key: pages.Key(b.Key), Entries: b.Entries, Dependencies: b.Dependencies, SendsBare: b.Ordinary}
}

func each[From, To any](all []From, convert func(From) To) (converted []To) {
	for _, item := range all {
		converted = append(converted, convert(item))
	}
	return converted
}

func presences(grants []visitors.Grant) []Presence {
	return each(grants, func(grant visitors.Grant) Presence { return Presence{grant.Name, grant.Time} })
}

// parts follows the store's fields as they are now, since older programs set them at any time.
func (s *Store) parts() *Store {
	joined := *s
	joined.joinParts()
	return &joined
}

// Deprecated: use Pages.Abandon.
func (s *Store) Abandon() error { return s.parts().Pages.Abandon() }

// Deprecated: use Changes.Affected.
func (s *Store) Affected(names []string) ([]string, error) { return s.parts().Changes.Affected(names) }

// Deprecated: use Outbox.Backlog.
func (s *Store) Backlog(listener string) []string { return s.parts().Outbox.Backlog(listener) }

// Deprecated: use Outbox.Behind.
func (s *Store) Behind(listener string) bool { return s.parts().Outbox.Behind(listener) }

// Deprecated: use Changes.Clear.
func (s *Store) Clear(cause string) error { return s.parts().Changes.Clear(cause) }

// Deprecated: use Changes.ClearPages.
func (s *Store) ClearPages(names []string, cause string) error {
	return s.parts().Changes.ClearPages(names, cause)
}

// Deprecated: use Pages.Crowded.
func (s *Store) Crowded() bool { return s.parts().Pages.Crowded() }

// Deprecated: use Pages.DeleteRetired.
func (s *Store) DeleteRetired() error { return s.parts().Pages.DeleteRetired() }

// Deprecated: use Pages.Dependencies.
func (s *Store) Dependencies(page string) []string { return s.parts().Pages.Dependencies(page) }

// Deprecated: use Changes.EndBypasses.
func (s *Store) EndBypasses() error { return s.parts().Changes.EndBypasses() }

// Deprecated: use Pages.Expire.
func (s *Store) Expire() error { return s.parts().Pages.Expire() }

// Deprecated: use Changes.FinishWithdrawals.
func (s *Store) FinishWithdrawals() error { return s.parts().Changes.FinishWithdrawals() }

// Deprecated: use Pages.Has.
func (s *Store) Has(page string) bool { return s.parts().Pages.Has(page) }

// Deprecated: use Pages.HasRoomFor.
func (s *Store) HasRoomFor(key Key) bool { return s.parts().Pages.HasRoomFor(pages.Key(key)) }

// Deprecated: use Changes.Apply.
func (s *Store) Invalidate(change wiki.Change) error { return s.parts().Changes.Apply(change) }

// Deprecated: use Changes.IsDue.
func (s *Store) IsDue() bool { return s.parts().Changes.IsDue() }

// Deprecated: use Tasks.LastCleaning.
func (s *Store) LastCleaning() (when time.Time, late bool) { return s.parts().Tasks.LastCleaning() }

// Deprecated: use Pages.LastDrop.
func (s *Store) LastDrop(page string) (journal.Line, bool) { return s.parts().Pages.LastDrop(page) }

// Deprecated: use Pages.LastGood.
func (s *Store) LastGood(key Key, endings ...string) (entry.Entry, string, bool) {
	return s.parts().Pages.LastGood(pages.Key(key), endings...)
}

// Deprecated: use Outbox.Listeners.
func (s *Store) Listeners() []string { return s.parts().Outbox.Listeners() }

// Deprecated: use Disk.LockPath.
func (s *Store) LockPath(parts ...string) string { return s.parts().Disk.LockPath(parts...) }

// Deprecated: use Pages.Measure.
func (s *Store) Measure() Usage {
	usage := s.parts().Pages.Measure()
	return Usage{each(usage.Pages, func(p pages.Stored) Stored { return Stored(p) }), usage.Total, usage.Retired}
}

// Deprecated: use Tasks.RecordCleaning.
func (s *Store) NoteCleaning() error { return s.parts().Tasks.RecordCleaning() }

// Deprecated: use Changes.Scan.
func (s *Store) NoticeOutsideChanges() error { return s.parts().Changes.Scan() }

// Deprecated: use Tasks.CleanForRoom.
func (s *Store) NudgeForRoom() { s.parts().Tasks.CleanForRoom() }

// Deprecated: use Tasks.CleanIfCronIsLate.
func (s *Store) NudgeIfLate() { s.parts().Tasks.CleanIfCronIsLate() }

// Deprecated: use Outbox.LockPath.
func (s *Store) OutboxLock(listener string) string { return s.parts().Outbox.LockPath(listener) }

// Deprecated: use Disk.Path.
func (s *Store) Path(parts ...string) string { return s.parts().Disk.Path(parts...) }

// Deprecated: use Disk.Prepare.
func (s *Store) Prepare() error { return s.parts().Disk.Prepare() }

// Deprecated: use Changes.Publish.
func (s *Store) Publish() error { return s.parts().Changes.Publish() }

// Deprecated: use Pages.Read.
func (s *Store) Read(key Key, endings ...string) (entry.Entry, string, bool) {
	return s.parts().Pages.Read(pages.Key(key), endings...)
}

// Deprecated: use Changes.Record.
func (s *Store) RecordWrites(writes []wiki.Write, extra wiki.Change, author Visitor) error {
	return s.parts().Changes.Record(writes, extra, visitors.Visitor(author), "")
}

// Deprecated: use Pages.RetireExpired.
func (s *Store) RetireExpired(key Key) error { return s.parts().Pages.RetireExpired(pages.Key(key)) }

// Deprecated: use Pages.SetValue.
func (s *Store) SetValue(name, value, edition string, dependencies []string) error {
	return s.parts().Pages.SetValue(name, value, edition, dependencies)
}

// Deprecated: use Visitors.SignIn.
func (s *Store) SignIn(v Visitor, admin, returning bool) error {
	return s.parts().Visitors.SignIn(visitors.Visitor(v), admin, returning)
}

// Deprecated: use Tasks.Start.
func (s *Store) Spawn(program string, args ...string) { s.parts().Tasks.Start(program, args...) }

// Deprecated: use Changes.StartAfresh.
func (s *Store) StartAfresh(cause string) error { return s.parts().Changes.StartAfresh(cause) }

// Deprecated: use Outbox.StartDelivery.
func (s *Store) StartDelivery(listeners ...string) { s.parts().Outbox.StartDelivery(listeners...) }

// Deprecated: use Pages.Timers.
func (s *Store) Timers() []Timer {
	return each(s.parts().Pages.Timers(), func(t pages.Timer) Timer { return Timer(t) })
}

// Deprecated: use Pages.Touch.
func (s *Store) Touch(page string) { s.parts().Pages.Touch(page) }

// Deprecated: use Log.Trace.
func (s *Store) Trace(format string, args ...any) { s.parts().Log.Trace(format, args...) }

// Deprecated: use Pages.Trim.
func (s *Store) Trim() error { return s.parts().Pages.Trim() }

// Deprecated: use Pages.Variants.
func (s *Store) Variants(page string) []Key {
	return each(s.parts().Pages.Variants(page), func(k pages.Key) Key { return Key(k) })
}

// Deprecated: use Log.Warn.
func (s *Store) Warn(format string, args ...any) { s.parts().Log.Warn(format, args...) }

// Deprecated: use Disk.Writable.
func (s *Store) Writable() error { return s.parts().Disk.Writable() }

// Deprecated: use Disk.WriteFile.
func (s *Store) WriteFile(name string, data []byte) error {
	return s.parts().Disk.WriteFile(name, data)
}

// Deprecated: use Topics.
func (s *Store) Tree() wiki.Tree { return s.parts().Topics }

// Deprecated: use Pages.Tidy and Visitors.Tidy.
func (s *Store) Tidy() error { return errors.Join(s.parts().Pages.Tidy(), s.parts().Visitors.Tidy()) }

// Deprecated: use Changes.Record.
func (s *Store) Record(change wiki.Change, author Visitor) error {
	return s.parts().Changes.Record(nil, change, visitors.Visitor(author), "")
}

// Deprecated: use Visitors.Grant.
func (s *Store) Bypass(v Visitor, duration time.Duration) error {
	return s.parts().Visitors.Grant(visitors.Bypasser, s.Now().Add(duration), "", visitors.Visitor(v).Names()...)
}

// Deprecated: use Visitors.Revoke.
func (s *Store) CancelBypass(v Visitor) error {
	return s.parts().Visitors.Revoke(visitors.Bypasser, visitors.Visitor(v).Names()...)
}

// Deprecated: use Visitors.Revoke.
func (s *Store) SignOut(v Visitor) error {
	return s.parts().Visitors.Revoke(visitors.User, visitors.Visitor(v).Names()...)
}

// Deprecated: use Visitors.With.
func (s *Store) Bypassers() []Presence { return presences(s.parts().Visitors.With(visitors.Bypasser)) }

// Deprecated: use Visitors.Roles.
func (s *Store) IsAuthor(v Visitor) bool {
	return s.parts().Visitors.Roles(visitors.Visitor(v)).Has(visitors.Author)
}

// Deprecated: use Visitors.Roles.
func (s *Store) IsChanger(v Visitor) bool {
	return s.parts().Visitors.Roles(visitors.Visitor(v)).Has(visitors.Changer)
}

// Deprecated: use Visitors.Roles.
func (s *Store) IsBypasser(v Visitor) (is, overdue bool) {
	grant, is := s.parts().Visitors.Roles(visitors.Visitor(v))[visitors.Bypasser]
	return is, is && !grant.Time.After(s.Now())
}

// Deprecated: use Visitors.Roles.
func (s *Store) IsSignedIn(v Visitor) (is, admin bool) {
	roles := s.parts().Visitors.Roles(visitors.Visitor(v))
	return roles.Has(visitors.User), roles.IsWikiAdmin()
}

// Deprecated: use Pages.Version.
func (s *Store) Mark() (Mark, error) {
	version, err := s.parts().Pages.Version()
	return Mark{version}, err
}

// Deprecated: use Pages.Produce.
func (s *Store) Commit(mark Mark, b *Build) error {
	return s.parts().Pages.Commit(mark.version, b.current())
}

// Deprecated: use Pages.AddCodings.
func (s *Store) Improve(original *entry.Entry, b *Build) error {
	return s.parts().Pages.AddCodings(original, b.current())
}

// Deprecated: use Changes.PublishWith.
func (s *Store) PublishIfDue(mark Mark, ready []*Build) error {
	return s.parts().Changes.PublishIfDue(mark.version, each(ready, (*Build).current))
}

// Deprecated: use Changes.Schedule.
func (s *Store) Schedule() Schedule {
	schedule := s.parts().Changes.Schedule()
	return Schedule{presences(schedule.Changers), schedule.Edits, schedule.Due}
}

// Deprecated: use Outbox.Purges.
func (s *Store) Notices(listener string) (notices []Notice, err error) {
	purges, err := s.parts().Outbox.Purges(listener)
	for _, purge := range purges {
		notices = append(notices, Notice(purge))
	}
	return notices, err
}

// Deprecated: use Outbox.Delivered.
func (s *Store) Delivered(listener string, notice Notice) error {
	return s.parts().Outbox.Delivered(listener, notice.Name)
}
