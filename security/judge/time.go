package judge

import (
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

// Off is the number of tolerances beyond which a neighbour's time is off. It is in step
// within half of that, and between the two a sighting counts for nothing.
const Off = 3

func (j *Judge) accuses(t *testimony) bool {
	return j.within(t.OffsetAt, fresh) && t.Offset.Abs() > Off*j.Tolerance
}

func (j *Judge) defends(t *testimony, age time.Duration) bool {
	return j.within(t.OffsetAt, age) && t.Offset.Abs() <= Off*j.Tolerance/2
}

// anchored finds the nodes whose time is the head's. Of two neighbours that disagree
// each sees the other as off, and so may a majority, so the only word that counts is
// that of a node which is itself linked to the head by a chain of agreement.
func (j *Judge) anchored(nodes []*record) map[radio.EUI64]bool {
	sound := map[radio.EUI64]bool{j.head: true}
	for {
		var ring []radio.EUI64
		for _, r := range nodes {
			if _, decided := sound[r.addr]; decided || r.report.Doubtful {
				continue
			}
			// A node that one ring has found off cannot be cleared by accomplices further out.
			switch vouched, accused := j.latestWord(r, sound); {
			case vouched > accused && !j.within(accused, fresh):
				ring = append(ring, r.addr)
			case j.within(accused, remembered):
				sound[r.addr] = false
			}
		}
		if ring == nil {
			return sound
		}
		for _, addr := range ring {
			j.anchor(j.records[addr], sound)
		}
		for _, addr := range ring {
			sound[addr] = true
		}
	}
}

// anchor finds the freshest chain of agreement from the head to a node.
func (j *Judge) anchor(r *record, sound map[radio.EUI64]bool) {
	r.voucher, r.vouchedAt, r.anchoredAt = 0, 0, 0
	for _, t := range r.sightings {
		if !sound[t.by] || !j.defends(&t, remembered) {
			continue
		}
		at := t.OffsetAt
		if t.by != j.head {
			at = min(at, j.records[t.by].anchoredAt)
		}
		if r.voucher == 0 || at > r.anchoredAt {
			r.voucher, r.vouchedAt, r.anchoredAt = t.by, t.OffsetAt, at
		}
	}
}

// latestWord returns when sound nodes last found a node in step, and off.
func (j *Judge) latestWord(r *record, sound map[radio.EUI64]bool) (vouched, accused radio.Instant) {
	for i := range r.sightings {
		switch t := &r.sightings[i]; {
		case !sound[t.by]:
		case t.Offset.Abs() > Off*j.Tolerance:
			accused = max(accused, t.OffsetAt)
		case j.defends(t, remembered):
			vouched = max(vouched, t.OffsetAt)
		}
	}
	return vouched, accused
}

// voidOffsets drops what was measured before either end's time stepped. A node that has been
// mended would otherwise go on vouching for the liars that it was in step with. Nobody can
// clear itself so: an accusation stands until its witness takes it back.
func (j *Judge) voidOffsets(r *record) {
	for i := range r.sightings {
		t := &r.sightings[i]
		if w := j.records[t.by]; w != nil && t.OffsetAt < w.movedAt || t.OffsetAt < r.movedAt && j.defends(t, remembered) {
			t.Offset, t.OffsetAt = 0, 0
		}
	}
}

func (j *Judge) judgeTimes(nodes []*record, blacklisted func(radio.EUI64) bool) {
	q := inquiry{j.anchored(nodes), blacklisted}
	for _, r := range nodes {
		j.judgeTime(r, q)
		j.inquire(r, q)
		j.reassure(r, q)
		j.hearComplaint(r, q)
	}
}

// credible reports whether a sound witness, and all between it and the head, were seen to be
// in step at about the time that it speaks of. Otherwise it may be the one that has moved,
// and the links that are too old are measured again.
func (j *Judge) credible(witness radio.EUI64, at radio.Instant) bool {
	since := at.Add(-2 * fresh)
	if witness == j.head || j.records[witness].anchoredAt >= since {
		return true
	}
	for w := j.records[witness]; w != nil; w = j.records[w.voucher] {
		if w.vouchedAt < since.Add(fresh/2) {
			j.askUrgently(w.voucher, w.addr)
		}
	}
	return false
}

// judgeTime tells a liar from the honest nodes that it has dragged along by warning
// each. An honest one then owns up or finds another source.
func (j *Judge) judgeTime(r *record, q inquiry) {
	sound := q.sound
	var accusers []radio.EUI64
	against, defence, evidence, offset := 0, 0, radio.Instant(0), time.Duration(0)
	for i := range r.sightings {
		switch t := &r.sightings[i]; {
		case !sound[t.by]:
		case j.accuses(t) && !j.credible(t.by, t.OffsetAt):
		case j.accuses(t):
			accusers, against = append(accusers, t.by), against+j.weight(t.by)
			evidence, offset = max(evidence, t.OffsetAt), t.Offset
		case j.defends(t, fresh):
			defence += j.weight(t.by)
		}
	}
	if accusers == nil || r.report.Doubtful && r.report.Warned && j.within(r.reportAt, firstInquiry) {
		return
	}
	parent := r.parent()
	p := r.testimony(parent)
	parentHeard := p != nil && j.within(p.OffsetAt, fresh)
	if !j.resting(&r.dockets[Time]) {
		j.askWitnesses(r, accusers, func(w radio.EUI64) bool { return sound[w] })
		if sound[parent] && !parentHeard {
			j.ask(parent, r.addr)
		}
	}
	// One witness may be lying, or be about to be found wrong itself. So a parent that is
	// sound has its say first, and one that is not must be in question too.
	alone := against < j.Witnesses
	if against <= defence || alone && !parentHeard && !r.report.Doubtful && !j.dragged(r, q) {
		return
	}
	j.warn(r, accusers, sound[parent] && (!parentHeard || !j.accuses(p)))
	if alone && accusers[0] == parent && j.ownedUp(parent) {
		return // it has yet to follow its parent back
	}

	knows := r.report.Warned && j.within(r.reportAt, 2*fresh)
	unexplained := sound[parent] || q.blacklisted(parent)
	if r.report.Doubtful || !knows && (r.reportAt != 0 && !sound[parent] || !unexplained) {
		return
	}
	strong := against >= j.Witnesses && (knows || r.reportAt == 0 && parent == j.head)
	j.charge(r, Time, &r.dockets[Time], evidence, strong, func() string {
		return fmt.Sprintf("%v found its time off by %v", accusers, offset.Round(time.Microsecond))
	})
}

// ownedUp reports whether a node has lately said that it was misled, which explains a leap.
func (j *Judge) ownedUp(addr radio.EUI64) bool {
	r := j.records[addr]
	return r != nil && j.within(r.misledAt, 2*retrial)
}

// warn leads a node to its accusers. If a sound parent stands by it, it is only asked to own up.
func (j *Judge) warn(r *record, accusers []radio.EUI64, backed bool) {
	parent, guides := r.parent(), accusers
	// A parent alone is no witness for itself: it may be what the node is right to reject.
	byParent := len(accusers) == 1 && accusers[0] == parent && parent != j.head && !j.ownedUp(parent)
	switch {
	case r.reportAt == 0 || byParent || j.resting(&r.dockets[Time]), backed && r.report.Doubtful && r.report.Warned:
		return
	case backed && !r.report.Doubtful:
		guides = []radio.EUI64{parent}
	}
	request := Request{To: r.addr, Sound: guides, Urgent: !r.defiant()}
	if mended := slices.DeleteFunc(slices.Clone(guides), func(g radio.EUI64) bool { return !j.mended(g) }); len(mended) > 0 {
		request.Sound, request.Mended = mended, true
	}
	j.requests = append(j.requests, request)
}

// mended reports whether a sound node has owned up to a leap, and been found in step since.
func (j *Judge) mended(addr radio.EUI64) bool {
	r := j.records[addr]
	return r != nil && j.within(r.movedAt, remembered) && r.vouchedAt > r.movedAt
}
