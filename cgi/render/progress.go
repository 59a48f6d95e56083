package render

import (
	"fmt"
	"os"
	"time"
)

// busyTime is how long a process has used the processor or waited for it, if the system says.
func busyTime(pid int) time.Duration {
	var running, waiting time.Duration
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/schedstat", pid))
	_, _ = fmt.Sscan(string(text), &running, &waiting)
	return running + waiting
}

// reportProgress calls Working after each second in which the process was at work, until stop is called.
func (j Job) reportProgress(pid int) (stop func()) {
	if j.Working == nil {
		return func() {}
	}
	stopped := make(chan struct{})
	go func() {
		for before := busyTime(pid); ; {
			select {
			case <-stopped:
				return
			case <-time.After(time.Second):
			}
			now := busyTime(pid)
			if now-before > time.Second/4 {
				j.Working()
			}
			before = now
		}
	}()
	return func() { close(stopped) }
}
