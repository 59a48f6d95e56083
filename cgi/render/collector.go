package render

import (
	"context"
	"io"
	"sync"
	"time"
)

// collector holds a job's output in memory, until the job's Limit or HoldFor sends it to the overflow.
type collector struct {
	job    Job
	ctx    context.Context
	cancel context.CancelCauseFunc
	clock  *clock

	mutex    sync.Mutex
	held     []byte
	overflow io.Writer
	// cutShort says that output was refused, so that even a script that exits cleanly has no whole reply.
	cutShort bool
	// holding runs from the first output of a job that has HoldFor.
	holding *time.Timer
}

func (c *collector) Write(data []byte) (int, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.overflow != nil {
		return len(data), c.passOn(data)
	}
	if c.held = append(c.held, data...); int64(len(c.held)) > c.job.Limit {
		return len(data), c.stopHolding()
	}
	if c.holding == nil && c.job.HoldFor > 0 {
		c.holding = time.AfterFunc(c.job.HoldFor, func() {
			c.whileHolding(func() {
				if len(c.held) > 0 {
					_ = c.stopHolding() // the next Write fails too
				}
			})
		})
	}
	return len(data), nil
}

// whileHolding calls f unless output has been passed on. None is passed on meanwhile.
func (c *collector) whileHolding(f func()) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.overflow == nil {
		f()
	}
}

func (c *collector) stopHolding() error {
	if c.job.Overflow == nil {
		c.cancel(ErrTooLarge)
		return ErrTooLarge
	}
	// The script is being ended, and the caller may have a better reply than a part of this one.
	if c.ctx.Err() != nil && !c.job.Unstoppable {
		c.cutShort = true
		return context.Cause(c.ctx)
	}
	held := c.held
	c.overflow, c.held = c.job.Overflow(), nil
	return c.passOn(held)
}

func (c *collector) passOn(data []byte) error {
	_, err := c.clock.transfer(c.overflow.Write, data)
	if err != nil {
		c.cancel(err)
	}
	return err
}

// take empties the collector after a run. It returns the output, or reports that this went to the overflow.
func (c *collector) take() (held []byte, passedOn bool) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.holding != nil {
		c.holding.Stop()
	}
	held, c.held, c.holding = c.held, nil, nil
	return held, c.overflow != nil
}
