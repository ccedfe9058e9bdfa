package judge

import (
	"slices"

	"github.com/tschd/tschd/radio"
)

// Request asks a member to measure some neighbours and report.
type Request struct {
	To    radio.EUI64
	Probe []radio.EUI64
	// Sound, if set, warns it that its time is off, and names neighbours whose is right. To
	// one that doubts its parent, the parent alone clears it.
	Sound []radio.EUI64
	// Mended says that those have all been found in step since a leap of theirs, which was
	// therefore an honest one.
	Mended bool
	// Urgent marks a step in mending nodes, which matters more than one in convicting a liar.
	Urgent bool
}

// ask has a member measure a neighbour, or with 0 only report.
func (j *Judge) ask(to, about radio.EUI64) { j.request(Request{To: to}, about) }

// askUrgently is ask, for a measurement that a mending waits for.
func (j *Judge) askUrgently(to, about radio.EUI64) { j.request(Request{To: to, Urgent: true}, about) }

func (j *Judge) request(q Request, about radio.EUI64) {
	if r := j.records[q.To]; q.To == j.head && about != 0 || r != nil && r.reportAt != 0 {
		if about != 0 && about != q.To {
			q.Probe = []radio.EUI64{about}
		}
		j.requests = append(j.requests, q)
	}
}

// askWitnesses asks those that have spoken against a node, and if they are too few,
// others that are in its range.
func (j *Judge) askWitnesses(r *record, accusers []radio.EUI64, able func(radio.EUI64) bool) {
	witnesses := slices.Clone(accusers)
	for _, w := range j.inRange(r) {
		if able(w) && !slices.Contains(witnesses, w) {
			witnesses = append(witnesses, w)
		}
	}
	for _, w := range witnesses[:min(len(witnesses), j.Witnesses+1)] {
		j.ask(w, r.addr)
	}
}

// inRange returns the nodes that can be asked, and that hear a node or are heard by it.
func (j *Judge) inRange(r *record) (nodes []radio.EUI64) {
	add := func(addr radio.EUI64) {
		if w := j.records[addr]; (w != nil && w.reportAt != 0 || addr == j.head && r.directAt != 0) && !slices.Contains(nodes, addr) {
			nodes = append(nodes, addr)
		}
	}
	for _, t := range r.sightings {
		add(t.by)
	}
	for _, s := range r.report.Sightings {
		add(s.Node)
	}
	return nodes
}
