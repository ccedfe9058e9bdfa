package judge

import (
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

// firstInquiry is the pause between two measurements of a node that may have been dragged
// off. It grows, for those that cannot be helped.
const firstInquiry = 20 * time.Second

func (r *record) parent() radio.EUI64 {
	if r.reportAt == 0 {
		return r.daoParent
	}
	return r.report.Parent
}

// inquiry is what one pass has found out about everybody's time.
type inquiry struct {
	sound       map[radio.EUI64]bool // linked to the head by a chain of neighbours that agree
	blacklisted func(radio.EUI64) bool
}

// inQuestion reports whether a node has owned up, or was found off and not in step since.
func (j *Judge) inQuestion(r *record, q inquiry) bool {
	return !q.sound[r.addr] && (r.report.Doubtful || slices.ContainsFunc(r.sightings, func(t testimony) bool {
		return q.sound[t.by] && t.Offset.Abs() > Off*j.Tolerance && j.within(t.OffsetAt, remembered)
	}))
}

// dragged reports whether a node's time comes through one that is in question.
func (j *Judge) dragged(r *record, q inquiry) bool {
	const deepest = 64 // which ends a loop of parents
	for range deepest {
		parent := r.parent()
		if q.blacklisted(parent) {
			return true
		}
		if r = j.records[parent]; r == nil || q.sound[parent] {
			return false
		}
		if j.inQuestion(r, q) {
			return true
		}
	}
	return false
}

// defiant reports whether a node has had a warning, and claims to be right all the same.
func (r *record) defiant() bool { return r.report.Warned && !r.report.Doubtful }

// askFor has a witness measure a node, urgently if that may still be led back.
func (j *Judge) askFor(r *record, witness radio.EUI64) {
	j.request(Request{To: witness, Urgent: !r.defiant()}, r.addr)
}

// inquire has a sound neighbour measure a node whose time may be wrong. Nodes that were
// dragged off together agree with each other, so none of them would bring it up. Each
// one that is mended becomes the witness for the next.
func (j *Judge) inquire(r *record, q inquiry) {
	if q.sound[r.addr] {
		r.inquiries = 0
		return
	}
	pause := min(firstInquiry<<min(r.inquiries/3, 4), retrial)
	if r.reportAt == 0 || j.within(r.inquiredAt, pause) || j.resting(&r.dockets[Time]) || !j.inQuestion(r, q) && !j.dragged(r, q) {
		return
	}
	witnesses := slices.DeleteFunc(j.inRange(r), func(w radio.EUI64) bool { return !q.sound[w] })
	for _, t := range r.sightings { // only they can take it back
		if q.sound[t.by] && t.Offset.Abs() > Off*j.Tolerance && t.OffsetAt < r.movedAt {
			j.askUrgently(t.by, r.addr)
		}
	}
	if len(witnesses) > 0 {
		j.askFor(r, witnesses[r.inquiries%len(witnesses)])
		r.inquiredAt, r.inquiries = j.now, r.inquiries+1
	}
}

// hearComplaint takes up the case of a member that saw its parent's time leap. The parent
// may be out of everybody's earshot by now, or be lying to its children alone. That is one
// node's word against another's, so it is never strong.
func (j *Judge) hearComplaint(child *record, q inquiry) {
	r := j.records[child.report.Rejected]
	if r == nil || r == child || !j.within(child.reportAt, 2*fresh) || q.blacklisted(r.addr) ||
		j.resting(&r.complaints) || j.resting(&r.dockets[Time]) {
		return
	}
	// It may only have passed on another's lie, or be about to be named on better evidence.
	if j.ownedUp(r.addr) || j.within(r.dockets[Time].evidence, fresh) || j.complainedOf(r.parent()) || r.reportAt == 0 && j.dragged(r, q) {
		return
	}
	if !q.sound[r.parent()] && !q.sound[r.addr] || !child.report.Doubtful && (!q.sound[child.addr] || !j.credible(child.addr, child.reportAt)) {
		return // either may be the one that has moved
	}
	j.ask(child.addr, r.addr)
	if !j.within(r.reportAt, fresh) {
		j.ask(r.addr, 0)
	}
	j.charge(r, Time, &r.complaints, child.reportAt, false, func() string {
		return fmt.Sprintf("%v had it as its parent, and saw its time move more than a crystal can", child.addr)
	})
}

func (j *Judge) complainedOf(addr radio.EUI64) bool {
	r := j.records[addr]
	return r != nil && j.within(r.complaints.evidence, fresh)
}

// reassure clears a parent whose leap was its mending, for a child that still doubts it.
func (j *Judge) reassure(r *record, q inquiry) {
	parent := r.parent()
	if !r.report.Doubtful || r.report.Warned || !q.sound[parent] || !j.ownedUp(parent) {
		return
	}
	_, accused := j.latestWord(r, q.sound)
	if p := r.testimony(parent); p != nil && j.defends(p, fresh) && !j.within(accused, fresh) && j.credible(parent, p.OffsetAt) {
		j.requests = append(j.requests, Request{To: r.addr, Sound: []radio.EUI64{parent}})
	}
}
