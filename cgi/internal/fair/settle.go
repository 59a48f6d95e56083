package fair

// Settle applies the policy, after any change to the table and now and then without one.
func (t *Table) Settle(now int64) {
	t.freeSlots()
	for t.placesTaken(now) > t.Places && t.refuse(t.heaviest(now), now) {
		continue
	}
	for t.grant(now) {
		continue
	}
	if t.IsOverloaded(now) {
		t.offerPasses(now)
	}
	switch isBusy := t.Count(Running) >= t.Slots || t.lightest(now) >= 0; {
	case !isBusy && t.CalmSince == 0:
		t.CalmSince = now
	case isBusy && t.CalmSince != 0:
		if !isWithin(now-t.CalmSince, shortestCalm) {
			t.BusySince = now
		}
		t.CalmSince = 0
	}
}

// freeSlots takes the slots of requests that no longer need them, as far as their own bounds allow.
func (t *Table) freeSlots() {
	for i := range t.Used() {
		e := &t.Entries[i]
		if e.State == Running && (e.Becomes == Overdue && t.Count(Overdue) < t.Slots || e.Becomes == Blocked && t.Count(Blocked) < t.Places/2) {
			e.State = e.Becomes
		}
	}
}

func (t *Table) placesTaken(now int64) (taken int32) {
	var images int32
	for _, e := range t.Used() {
		if e.State != Free && e.State != Refused && e.Traits&Background == 0 {
			if taken++; e.Traits&Image != 0 {
				images++
			}
		}
	}
	if t.IsOverloaded(now) {
		return taken
	}
	return taken - min(images, largestGallery)
}

// rank is a load that has been lessened by waiting. So every request at last goes before all that come later.
func (e *Entry) rank(now int64) float32 {
	return e.Load / (1 + float32(max(now-e.Since, 0))/ageing)
}

func (e *Entry) wantsSlot() bool { return e.State == Waiting && e.Traits&Follower == 0 }

// lightest returns the place of the request that is next in line, or -1.
func (t *Table) lightest(now int64) (place int) {
	place, least := -1, float32(0)
	for i := range t.Used() {
		if e := &t.Entries[i]; e.wantsSlot() && (place < 0 || e.rank(now) < least) {
			place, least = i, e.rank(now)
		}
	}
	return place
}

// heaviest returns the place of the visitor who is last in line, or -1.
func (t *Table) heaviest(now int64) (place int) {
	place, most := -1, float32(0)
	for i := range t.Used() {
		if e := &t.Entries[i]; e.State == Waiting && e.Traits&Background == 0 && e.rank(now) >= most {
			place, most = i, e.rank(now)
		}
	}
	return place
}

func (t *Table) refuse(place int, now int64) bool {
	if place >= 0 {
		t.Entries[place].State = Refused
		t.Shedding.add(&t.Entries[place].Claim, now)
	}
	return place >= 0
}

// grant reports whether it has given out a slot. An overloaded gate keeps its last
// slot for light requests, which would otherwise wait for the slowest renders to end.
func (t *Table) grant(now int64) bool {
	free, place := t.Slots-t.Count(Running), t.lightest(now)
	if free <= 0 || place < 0 {
		return false
	}
	e := &t.Entries[place]
	isLight := t.isLight(e)
	if free == 1 && t.HasSpareSlot && !isLight && t.IsOverloaded(now) {
		return false
	}
	e.State, e.GoesFirst = Running, isLight || e.Since == now
	return true
}

func (t *Table) isLight(e *Entry) bool {
	var sum, count float32
	for i := range t.Used() {
		if other := &t.Entries[i]; other != e && (other.State == Waiting || other.State == Running) && other.Traits&Background == 0 {
			sum, count = sum+other.Load, count+1
		}
	}
	return e.Load*lightShare*count <= sum
}

// offerPasses refuses the browsers that would be served sooner if they came back with a pass than if they stayed.
// Nothing else tells a person from a crawler that uses each of its addresses once.
func (t *Table) offerPasses(now int64) {
	for place := range t.Used() {
		e := &t.Entries[place]
		if !e.wantsSlot() || e.Traits&CanReturn == 0 {
			continue
		}
		ahead, rank := int32(0), e.rank(now)
		for i := 0; i < len(t.Used()) && ahead < t.Slots; i++ {
			if other := &t.Entries[i]; i != place && other.wantsSlot() && other.rank(now) <= rank {
				ahead++
			}
		}
		if ahead == t.Slots {
			t.refuse(place, now)
		}
	}
}
