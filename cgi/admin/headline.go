package admin

import "twpc/cgi/health"

func (r *overview) hasProblem() bool { return len(r.Health) > 0 && r.Health[0].State == health.Problem }

// Headline says in one sentence whether the cache is working.
func (r *overview) Headline() string {
	switch {
	case r.hasProblem():
		return "Something needs your attention."
	case r.Refill.IsAtWork():
		return "The cache is working, and is being filled."
	case r.Pages == 0:
		return "The cache is working, but is empty."
	}
	return "The cache is working."
}

// RefillNote says what the refill is doing, if that explains the headline.
func (r *overview) RefillNote() string {
	if r.hasProblem() || !r.Refill.IsAtWork() && r.Pages > 0 {
		return ""
	}
	return r.Refill.Phase.Explain()
}
