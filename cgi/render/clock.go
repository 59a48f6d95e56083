package render

import (
	"io"
	"sync"
	"time"
)

// fastClient is the time that a fast client takes for a byte, at about 64 MB a second. So much of a wait
// still counts, or a script that prints without end, and therefore always waits, would never time out.
const fastClient = 15 * time.Nanosecond

// clock measures a script's time, without its waits for a slow client.
type clock struct {
	mutex  sync.Mutex
	timer  *time.Timer
	expire func()
	// left is the time that remained at resumed.
	left    time.Duration
	resumed time.Time
	pauses  int
}

// startClock calls expire once, from another goroutine, when the time is up.
func startClock(limit time.Duration, expire func()) *clock {
	expire = sync.OnceFunc(expire)
	return &clock{timer: time.AfterFunc(limit, expire), expire: expire, left: limit, resumed: time.Now()}
}

func (c *clock) pause() {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.pauses++; c.pauses == 1 {
		c.timer.Stop()
		c.left -= time.Since(c.resumed)
	}
}

func (c *clock) resume(charge time.Duration) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.left, c.resumed = c.left-charge, time.Now()
	if c.pauses--; c.pauses == 0 && c.left > 0 {
		c.timer.Reset(c.left)
	} else if c.pauses == 0 {
		go c.expire() // the next pause could stop a timer before it fired
	}
}

// transfer pauses the clock for a Read or a Write that may wait for the client.
func (c *clock) transfer(move func([]byte) (int, error), data []byte) (int, error) {
	c.pause()
	started := time.Now()
	n, err := move(data)
	c.resume(min(time.Since(started), time.Duration(n)*fastClient))
	return n, err
}

// pausingReader is a request's body, whose reads pause the clock.
type pausingReader struct {
	body  io.Reader
	clock *clock
}

func (r pausingReader) Read(data []byte) (int, error) { return r.clock.transfer(r.body.Read, data) }
