package background

import (
	"fmt"
	"time"

	"twpc/cache/layout"
	"twpc/cgi/gate"
	"twpc/cgi/internal/verdict"
)

// measureLimit is well within the time after which a web server gives up on the admin page.
const measureLimit = 25 * time.Second

// reportTime lets the plugin report on a render that it has cut short, at the next whole second.
const reportTime = 2 * time.Second

// Measure renders a page as a build would, with the plugin timing its parts, and stores nothing.
func (b Builder) Measure(page string) (v verdict.Verdict, took time.Duration, err error) {
	slot, err := b.enter(gate.Urgent)
	if err != nil {
		return v, 0, err
	}
	defer slot.Leave()
	t := b.Backend.UsualTarget(page)
	job := b.Backend.Job(t, layout.BuildPage, b.Backend.Workers(t.Origin))
	started, limit := time.Now(), min(job.Timeout, measureLimit)
	job.Environ, job.Timeout = append(job.Environ, fmt.Sprint(layout.ProfileVariable, "=", started.Add(limit).Unix()+1)), limit+reportTime
	v, err = b.Backend.Run(t, job)
	took = time.Since(started)
	v.ApplySettings(&b.Backend.Config.Options, started)
	return v, took, err
}
