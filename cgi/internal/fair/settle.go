package fair

// Settle applies the policy, after any change to the table and now and then without one.
func (t *Table) Settle(now int64) {
	t.freeSlots()
	r := ranking{t: t, now: now}
	r.measureCrowding()
	for t.placesTaken(now) > t.Places && t.refuse(r.heaviest(), now) {
		continue
	}
	for t.grant(&r) {
		continue
	}
	if t.IsOverloaded(now) {
		t.offerPasses(&r)
	}
	switch isBusy := t.Count(Running) >= t.Slots || r.first(false) >= 0; {
	case !isBusy && t.CalmSince == 0:
		t.CalmSince = now
	case isBusy && t.CalmSince != 0:
		if !isWithin(now-t.CalmSince, shortestCalm) {
			t.BusySince = now
		}
		t.CalmSince = 0
	}
}

// freeSlots takes the slots of overdue requests, as far as their own bound allows.
func (t *Table) freeSlots() {
	for i := range t.Used() {
		if e := &t.Entries[i]; e.State == Running && e.IsOverdue && t.Count(Overdue) < t.Slots {
			e.State = Overdue
		}
	}
}

// placesTaken leaves out the parts that borrow, until someone has had to be refused.
func (t *Table) placesTaken(now int64) (taken int32) {
	var borrowed int32
	for _, e := range t.Used() {
		if e.State != Free && e.State != Refused && e.Traits&Background == 0 {
			if taken++; e.Traits&Borrows != 0 {
				borrowed++
			}
		}
	}
	if t.isShedding(now) {
		return taken
	}
	return taken - min(borrowed, largestGallery)
}

func (t *Table) refuse(place int, now int64) bool {
	if place >= 0 {
		t.Entries[place].State = Refused
		t.Shedding.add(&t.Entries[place], now)
	}
	return place >= 0
}

// grant reports whether it has given out a slot. A spare slot is kept for those who would otherwise wait for the slowest renders
// to end: it never goes to an address that has all the others, and under overload it goes only to a light request.
func (t *Table) grant(r *ranking) bool {
	free := t.Slots - t.Count(Running)
	if free <= 0 {
		return false
	}
	isSpare := free == 1 && t.HasSpareSlot
	place := r.first(isSpare)
	if place < 0 {
		return false
	}
	e := &t.Entries[place]
	isLight := r.isLight(e)
	if isSpare && !isLight && t.IsOverloaded(r.now) {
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
