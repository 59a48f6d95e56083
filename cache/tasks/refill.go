package tasks

import (
	"errors"
	"path/filepath"
	"time"

	"twpc/cache/layout"
	"twpc/cache/lock"
)

// RefillFlag has the pre-builder refill the cache.
const RefillFlag = "refill"

// These names are shared by the refill and the programs that control it.
const (
	// RefillLock is held by the one process that refills.
	RefillLock = "refill"
	// PrebuildLock is held by pcge, to which the refill leaves the work.
	PrebuildLock = "prebuild"
	// RefillState is the file in which that process keeps its progress and its budget.
	RefillState = "refill.json"
	// FirstFill exists until the fill after a first install is over, and says how far that has come.
	FirstFill = "refill-first"

	refillStopped = "refill-stopped"
	haltLock      = "refill-halt"
)

// haltWait is far longer than a refill takes to notice that it must end.
const haltWait = 20 * time.Second

// StopRefill ends any refill, and lets none begin until ResumeRefill.
func (s *Starter) StopRefill() error { return s.Disk.WriteFile(refillStopped, nil) }

// ResumeRefill undoes StopRefill. It also forgets the budget that was spent and the pages that were given up.
func (s *Starter) ResumeRefill() error { return s.Disk.Remove(refillStopped, RefillState) }

// RefillIsStopped reports whether an admin has stopped the refill.
func (s *Starter) RefillIsStopped() bool { return s.Disk.Has(refillStopped) }

// HaltRefill ends any refill and waits for it. None begins while the lock that it returns is held.
// That is a lock and not a file, so that an installer which fails or dies leaves nothing to undo.
func (s *Starter) HaltRefill() *lock.Lock {
	if !s.Disk.Has(filepath.Join(layout.Locks, RefillLock)) {
		return nil
	}
	halt, errHalt := lock.Wait(s.Disk.LockPath(haltLock), time.Second)
	ended, err := lock.Wait(s.Disk.LockPath(RefillLock), haltWait)
	ended.Release()
	if err = errors.Join(errHalt, err); err != nil {
		s.Log.Trace("the refill was not halted, and will end after its present step: %v", err)
	}
	return halt
}

// RefillIsHalted reports whether someone holds that lock.
func (s *Starter) RefillIsHalted() bool { return lock.Held(s.Disk.LockPath(haltLock)) }
