package background

import (
	"time"

	"twpc/cache/layout"
	"twpc/cgi/gate"
	"twpc/cgi/internal/verdict"
)

// measureLimit is well within the time after which a web server gives up on the admin page.
const measureLimit = 25 * time.Second

// Measure renders a page as a build would, with the plugin timing its parts, and stores nothing.
func (b Builder) Measure(page string) (v verdict.Verdict, took time.Duration, err error) {
	slot, err := b.enter(gate.Urgent)
	if err != nil {
		return v, 0, err
	}
	defer slot.Leave()
	t := b.Backend.UsualTarget(page)
	job := b.Backend.Job(t, layout.BuildPage, b.Backend.Workers(t.Origin))
	job.Environ, job.Timeout = append(job.Environ, layout.ProfileVariable+"=1"), min(job.Timeout, measureLimit)
	started := time.Now()
	v, err = b.Backend.Run(t, job)
	took = time.Since(started)
	v.ApplySettings(&b.Backend.Config.Options, started)
	return v, took, err
}
