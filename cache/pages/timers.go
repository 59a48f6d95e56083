package pages

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cache/layout"
)

// writeTimer writes a small file for a reply that expires, so that Expire need not walk the cache.
func (c *Cache) writeTimer(b *Build, expires int64) error {
	return c.Disk.WriteFile(timersDir+"/"+b.Key.ID(), fmt.Appendf(nil, "%d\n%s\n%s\n%t", expires, b.Key.Page, b.Key.Variant, b.CleanerKeepsTime))
}

// CleanerKeepsTime reports whether the key's page may outlive its timer until the cleaner's next run.
func (c *Cache) CleanerKeepsTime(key Key) bool {
	return strings.HasSuffix(c.Disk.Read(timersDir, key.ID()), "\ntrue")
}

func (c *Cache) readTimer(name string) (key Key, expires int64) {
	fields := strings.Split(c.Disk.Read(timersDir, name)+"\n\n", "\n")
	expires, _ = strconv.ParseInt(fields[0], 10, 64)
	return Key{Page: fields[1], Variant: fields[2]}, expires
}

// Expire retires the pages whose timers have run out.
func (c *Cache) Expire() error {
	retireTo := c.retirementFolder()
	for _, name := range c.Disk.Names(timersDir) {
		key, expires := c.readTimer(name)
		if expires > c.Disk.Now().Unix() {
			continue
		}
		if err := c.Lock(func(*Locked) error { return c.expire(key, name, retireTo) }); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cache) expire(key Key, timer, retireTo string) error {
	e, ending, found := c.Read(key, replyEndings...)
	switch {
	case !found || e.Expires == 0:
	case !e.Expired(c.Disk.Now().Unix()):
		return nil // rebuilt since its timer was read
	default:
		if ending != Uncacheable {
			if err := c.Edges.Post(key.Page); err != nil {
				return err
			}
			c.logDrops(key.Page + "\tits timer ran out")
		}
		if err := c.removeBare(key); err != nil {
			return err
		}
		if err := c.dropVariant(key, retireTo); err != nil {
			return err
		}
		if key.Variant == "" && len(c.Variants(key.Page)) == 1 {
			_ = os.Remove(c.Disk.Path(pageStem(key.Page) + layout.Dependencies))
		}
	}
	return c.Disk.Remove(timersDir + "/" + timer)
}

// Timer describes a stored reply that expires. Reason is set if it marks an uncacheable page.
type Timer struct {
	Page    string    `json:"page"`
	Expires time.Time `json:"expires"`
	Reason  string    `json:"reason,omitempty"`
	Cause   string    `json:"cause,omitempty"`
}

// Timers lists the expiring and the uncacheable pages.
func (c *Cache) Timers() (timers []Timer) {
	for _, name := range c.Disk.Names(timersDir) {
		key, _ := c.readTimer(name)
		e, ending, found := c.Read(key, Uncacheable, layout.Gzip, Dynamic)
		if found && e.Expires != 0 {
			timer := Timer{Page: key.Page, Expires: time.Unix(e.Expires, 0)}
			if ending == Uncacheable {
				timer.Reason, timer.Cause, _ = strings.Cut(e.Body, "\n")
			}
			timers = append(timers, timer)
		}
	}
	slices.SortFunc(timers, func(a, b Timer) int { return strings.Compare(a.Page, b.Page) })
	return slices.CompactFunc(timers, func(a, b Timer) bool { return a.Page == b.Page && a.Reason == b.Reason })
}

// RetireExpired retires the key's page if its timer has run out.
func (c *Cache) RetireExpired(key Key) error {
	return c.Lock(func(*Locked) error { return c.expire(key, key.ID(), c.retirementFolder()) })
}
