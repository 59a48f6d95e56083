package cachework

import (
	"cmp"
	"slices"
	"syscall"

	"twpc/cache"
	"twpc/cache/config"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/tasks"
	"twpc/cache/traffic"
)

// HaltRefill ends any refill, and keeps the next from starting while the lock that it returns is held.
func HaltRefill(c *config.Config) (halt *lock.Lock) {
	_ = AsOwner(&c.Wiki, func() error {
		halt = cache.New(c).Tasks.HaltRefill()
		return nil
	})
	return halt
}

// planRefill lets the refill start afresh. The first fill is due too if it was never finished, or if no reads are known.
func planRefill(s *cache.Store, isFirstInstall bool) error {
	if !s.Refill {
		return nil
	}
	// The installer's own tests read the home page.
	isRead := slices.ContainsFunc(traffic.ReadStats(s.Disk).ReadLately(s.Topics), func(page string) bool { return page != s.HomeWeb+"/"+s.HomeTopic })
	if isFirstInstall || s.Disk.Has(tasks.FirstFill) || !isRead {
		if err := s.Disk.WriteFile(tasks.FirstFill, nil); err != nil {
			return err
		}
	}
	return s.Tasks.ResumeRefill()
}

// StartRefill does not wait for the refill. If it cannot be started, the cleaner will try.
func StartRefill(c *config.Config) {
	refill := c.Owner().Command(c.Program(layout.Prebuilder), "--"+tasks.RefillFlag)
	refill.Dir, refill.Env = c.Bin, tasks.Environment()
	// A process of the wiki's user must not keep the admin's terminal.
	refill.SysProcAttr = cmp.Or(refill.SysProcAttr, new(syscall.SysProcAttr))
	refill.SysProcAttr.Setsid = true
	_ = refill.Start()
}
