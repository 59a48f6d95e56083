package fair

// Settle applies the policy, after any change to the table and now and then without one.
func (t *Table) Settle(now int64) {
	t.freeSlots()
	r := ranking{t: t, now: now}
	r.measureCrowding()
	for t.placesTaken(now) > t.Places && t.refuse(r.last(), now) {
		continue
	}
	for t.grant(&r) {
		continue
	}
	if t.IsOverloaded(now) {
		t.offerPasses(&r)
	}
	switch isBusy := t.Count(Running) >= t.Slots || r.first() >= 0; {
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

func (t *Table) refuse(place int, now int64) bool {
	if place >= 0 {
		t.Entries[place].State = Refused
		t.Shedding.add(&t.Entries[place].Claim, now)
	}
	return place >= 0
}

// grant reports whether it has given out a slot. An overloaded gate keeps its last
// slot for light requests, which would otherwise wait for the slowest renders to end.
func (t *Table) grant(r *ranking) bool {
	free := t.Slots - t.Count(Running)
	if free <= 0 {
		return false
	}
	place := r.first()
	if place < 0 {
		return false
	}
	e := &t.Entries[place]
	isLight := r.isLight(e)
	if free == 1 && t.HasSpareSlot && !isLight && t.IsOverloaded(r.now) {
		return false
	}
	e.State, e.GoesFirst = Running, isLight || e.Since == r.now
	return true
}

// offerPasses refuses the browsers that would be served sooner if they came back with a pass than if they stayed.
// Nothing else tells a person from a crawler that uses each of its addresses once.
func (t *Table) offerPasses(r *ranking) {
	for place := range t.Used() {
		if e := &t.Entries[place]; e.wantsSlot() && e.Traits&CanReturn != 0 && r.hasAhead(e, t.Slots) {
			t.refuse(place, r.now)
		}
	}
}
