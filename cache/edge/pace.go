package edge

import (
	"errors"
	"time"
)

// pace says how often requests are sent to an edge.
type pace struct {
	// repeats are the delays after a purge at which it is sent again. An edge that
	// was fetching the old page as the purge passed stores it afterwards, and only
	// a second purge removes it.
	repeats []time.Duration
	// gap is the pause after each success. Purges that are queued meanwhile share the next request.
	gap time.Duration
	// The pause after a failure starts at firstRetry, and doubles up to longestRetry.
	firstRetry, longestRetry time.Duration
}

var (
	cachePace = pace{[]time.Duration{500 * time.Millisecond, 5 * time.Second}, pollInterval, 500 * time.Millisecond, 500 * time.Millisecond}
	// The tightest limit is that of Cloudflare's free plan: 25 requests at once, and then one every 12 seconds.
	cdnPace = pace{[]time.Duration{5 * time.Second}, time.Second, time.Second, 12 * time.Second}
)

// longestRetryAfter is how long Cloudflare blocks a user who has passed the limit of its whole API.
const longestRetryAfter = 5 * time.Minute

func paceOf(edge string) pace {
	if _, isCDN := AsCDN(edge); isCDN {
		return cdnPace
	}
	return cachePace
}

// throttled is a CDN's refusal, with the delay from its Retry-After header.
type throttled struct {
	error
	retryAfter time.Duration
}

// afterFailure returns the next pause, given the last one, which is 0 after a success.
func (p pace) afterFailure(last time.Duration, failure error) time.Duration {
	asked, _ := errors.AsType[throttled](failure)
	return max(p.firstRetry, min(2*last, p.longestRetry), min(asked.retryAfter, longestRetryAfter))
}
