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
			if !sound[r.addr] && !r.report.Doubtful && j.inStep(r, sound) {
				ring = append(ring, r.addr)
			}
		}
		if ring == nil {
			return sound
		}
		for _, addr := range ring {
			sound[addr] = true
		}
	}
}

// inStep goes by the latest word of the sound nodes.
func (j *Judge) inStep(r *record, sound map[radio.EUI64]bool) bool {
	var vouched, accused radio.Instant
	for i := range r.sightings {
		switch t := &r.sightings[i]; {
		case !sound[t.by]:
		case t.Offset.Abs() > Off*j.Tolerance:
			accused = max(accused, t.OffsetAt)
		case j.defends(t, remembered):
			vouched = max(vouched, t.OffsetAt)
		}
	}
	r.vouchedAt = vouched
	return vouched > accused && !j.within(accused, fresh)
}

func (j *Judge) judgeTimes(nodes []*record, blacklisted func(radio.EUI64) bool) {
	var sound map[radio.EUI64]bool
	for _, r := range nodes {
		if !slices.ContainsFunc(r.sightings, func(t testimony) bool { return j.accuses(&t) }) {
			continue
		}
		if sound == nil {
			sound = j.anchored(nodes)
		}
		j.judgeTime(r, sound, blacklisted)
	}
}

// credible reports whether a witness was seen to be in step at about the time that it
// speaks of. If it was last seen before, it may be the one that has moved.
func (j *Judge) credible(t *testimony) bool {
	return t.by == j.head || j.records[t.by].vouchedAt >= t.OffsetAt.Add(-fresh)
}

// askAbout has a sound node, the parent if it can, measure a witness.
func (j *Judge) askAbout(witness radio.EUI64, sound map[radio.EUI64]bool) {
	w := j.records[witness]
	if i := slices.IndexFunc(w.sightings, func(t testimony) bool { return sound[t.by] }); sound[w.report.Parent] {
		j.ask(w.report.Parent, witness)
	} else if i >= 0 {
		j.ask(w.sightings[i].by, witness)
	}
}

func (j *Judge) inQuestion(addr radio.EUI64, sound map[radio.EUI64]bool) bool {
	r := j.records[addr]
	return r != nil && (r.report.Doubtful || slices.ContainsFunc(r.sightings, func(t testimony) bool {
		return sound[t.by] && t.Offset.Abs() > Off*j.Tolerance && j.within(t.OffsetAt, retrial)
	}))
}

// judgeTime tells a liar from the honest nodes that it has dragged along by warning
// each. An honest one then owns up or finds another source.
func (j *Judge) judgeTime(r *record, sound map[radio.EUI64]bool, blacklisted func(radio.EUI64) bool) {
	var accusers []radio.EUI64
	against, defence, evidence, offset := 0, 0, radio.Instant(0), time.Duration(0)
	for i := range r.sightings {
		switch t := &r.sightings[i]; {
		case !sound[t.by]:
		case j.accuses(t) && !j.credible(t):
			j.askAbout(t.by, sound)
		case j.accuses(t):
			accusers, against = append(accusers, t.by), against+j.weight(t.by)
			evidence, offset = max(evidence, t.OffsetAt), t.Offset
		case j.defends(t, fresh):
			defence += j.weight(t.by)
		}
	}
	if accusers == nil || r.report.Doubtful && r.report.Warned && j.within(r.reportAt, fresh) {
		return
	}
	parent := r.report.Parent
	if r.reportAt == 0 {
		parent = r.daoParent
	}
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
	if against <= defence || alone && !parentHeard && (sound[parent] || !blacklisted(parent) && !j.inQuestion(parent, sound)) {
		return
	}
	// A parent is no witness for itself: it may be what has dragged the node off.
	others := slices.DeleteFunc(slices.Clone(accusers), func(w radio.EUI64) bool { return w == parent && w != j.head })
	if r.reportAt != 0 && len(others) > 0 && !j.resting(&r.dockets[Time]) {
		j.requests = append(j.requests, Request{To: r.addr, Sound: others})
	}

	knows := r.report.Warned && j.within(r.reportAt, 2*fresh)
	unexplained := sound[parent] || blacklisted(parent)
	if r.report.Doubtful || !knows && (r.reportAt != 0 && !sound[parent] || !unexplained) {
		return
	}
	strong := against >= j.Witnesses && (knows || r.reportAt == 0 && parent == j.head)
	j.charge(r, Time, evidence, strong, func() string {
		return fmt.Sprintf("%v found its time off by %v", accusers, offset.Round(time.Microsecond))
	})
}
