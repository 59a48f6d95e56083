package refill

import "time"

const (
	// share makes the refill's work, in the long run, a twentieth of one core.
	share = 20
	// spareBuilds lets the most read pages come back at once even just after a whole refill.
	spareBuilds = 200
)

// budget is a leaky bucket. It holds one build of each page that people read, and leaks a twentieth of the time that passes.
type budget struct {
	// Builds counts the builds in the bucket, and Seconds is what they took together.
	Builds  float64   `json:"builds"`
	Seconds float64   `json:"seconds"`
	At      time.Time `json:"at"`
}

func (b *budget) leak(now time.Time) {
	left := b.Seconds - max(now.Sub(b.At), 0).Seconds()/share
	if left <= 0 {
		*b = budget{At: now}
		return
	}
	*b = budget{b.Builds * left / b.Seconds, left, now}
}

// allows reports whether there is room for a build, on a site where people read so many pages.
func (b *budget) allows(now time.Time, pagesRead int) bool {
	b.leak(now)
	return b.Builds < float64(pagesRead+spareBuilds)
}

func (b *budget) spend(started, ended time.Time) {
	b.Builds++
	b.Seconds += max(ended.Sub(started), 0).Seconds()
	b.leak(ended)
}
