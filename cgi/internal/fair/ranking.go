package fair

// ranking is the order of those who wait, at one moment.
type ranking struct {
	t   *Table
	now int64
	// crowding counts, for each standing and kind, the requests that are at the gate or were just refused.
	crowding byClass
}

// byClass holds a number for each standing and kind.
type byClass [Changer + 1][Form + 1]float32

func (b *byClass) of(c *Claim) *float32 { return &b[min(c.Standing, Changer)][min(c.Kind, Form)] }

func (r *ranking) measureCrowding() {
	r.crowding = r.t.Shedding.countsAt(r.now)
	for i := range r.t.Used() {
		if e := &r.t.Entries[i]; e.competes() {
			*r.crowding.of(&e.Claim) += e.crowding()
		}
	}
}

func (r *ranking) load(e *Entry) float32 {
	if e.Traits&Background != 0 {
		return e.Load
	}
	return e.Load * max(*r.crowding.of(&e.Claim), 1)
}

// rank is a load that has been lessened by waiting. So every request at last goes before all that come later.
func (r *ranking) rank(e *Entry) float32 {
	return r.load(e) / (1 + float32(max(r.now-e.Since, 0))/ageing)
}

// first returns the place of the request that is next in line for a slot, or -1.
func (r *ranking) first(skipSoleHolder bool) int {
	holder, isSole := r.soleHolder()
	place, least := -1, float32(0)
	for i := range r.t.Used() {
		if e := &r.t.Entries[i]; e.wantsSlot() && (place < 0 || r.rank(e) < least) && (!skipSoleHolder || !isSole || e.Network != holder) {
			place, least = i, r.rank(e)
		}
	}
	return place
}

// soleHolder returns the address that has all the slots which are in use, if one has.
func (r *ranking) soleHolder() (network uint32, found bool) {
	for i := range r.t.Used() {
		if e := &r.t.Entries[i]; e.State == Running {
			if found && e.Network != network {
				return 0, false
			}
			network, found = e.Network, true
		}
	}
	return network, found
}

// heaviest returns the place of the waiting visitor who has the greatest load, the latest of any equals, or -1.
func (r *ranking) heaviest() int {
	place, most := -1, float32(0)
	for i := range r.t.Used() {
		e := &r.t.Entries[i]
		if e.State == Waiting && e.Traits&Background == 0 && (place < 0 || r.load(e) > most || r.load(e) == most && e.Since >= r.t.Entries[place].Since) {
			place, most = i, r.load(e)
		}
	}
	return place
}

// hasAhead reports whether at least so many requests would get a slot before this one.
func (r *ranking) hasAhead(e *Entry, count int32) bool {
	for i, rank := 0, r.rank(e); i < len(r.t.Used()) && count > 0; i++ {
		if other := &r.t.Entries[i]; other != e && other.wantsSlot() && r.rank(other) <= rank {
			count--
		}
	}
	return count == 0
}

// isLight reports whether the request's load is far below the average.
func (r *ranking) isLight(e *Entry) bool {
	var sum, count float32
	for i := range r.t.Used() {
		if other := &r.t.Entries[i]; other != e && other.competes() {
			sum, count = sum+r.load(other), count+1
		}
	}
	return r.load(e)*lightShare*count <= sum
}

// crowding is what the request counts for in its class. One whose own flow is loaded counts for less,
// so that a client with many connections does not make its whole class wait.
func (e *Entry) crowding() float32 { return 1 / max(e.Load, 1) }

func (e *Entry) wantsSlot() bool { return e.State == Waiting && e.Traits&Follower == 0 }

// competes reports whether the entry is a visitor's request that is waiting or has a slot.
func (e *Entry) competes() bool {
	return (e.State == Waiting || e.State == Running) && e.Traits&Background == 0
}
