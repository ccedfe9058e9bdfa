package sim

import (
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// reference is the head's grid in true time. It keeps its own copy of the crystal,
// so that it runs on while the head is down.
type reference struct {
	grid     tsch.Grid
	crystal  emu.Crystal
	timeslot frame.Timeslot
}

func (r *reference) known() bool { return r.grid.Slot > 0 }

// nearest returns the slot in which a nominal offset falls nearest to t, and by
// how much t is later.
func (r *reference) nearest(t emu.Time, offset time.Duration) (radio.ASN, time.Duration) {
	asn := r.grid.SlotAt(r.crystal.Reading(t).Add(r.grid.Slot/2 - offset))
	return asn, t.Sub(r.crystal.When(r.grid.At(asn, offset)))
}

func (r *reference) guard() time.Duration { return r.timeslot.RxWait / 2 }

// tally is what the samples of one node, or of all, add up to.
type tally struct {
	errors          histogram
	samples, inStep int
}

// watch is what is known of one node.
type watch struct {
	tally
	owed owedAck
	// earlyDesyncs are those of the warm-up.
	earlyDesyncs int

	// An outside mote shows its grid and its parent only when it sends.
	wasInStep bool
	parent    radio.EUI64
}

// synced returns what a node believes. An outside head need not say it.
func synced(n cluster.Node) bool {
	if _, outside := n.(*cluster.Mote); outside && n.ID() == cluster.HeadID {
		return n.Running()
	}
	return n.Synced()
}

// trackHead notes the grid of a head that runs tschd.
func (s *Sim) trackHead() {
	if head, ok := s.Cluster.Node(cluster.HeadID).(*cluster.Station); ok && head.Synced() {
		s.head = reference{head.Engine.Status().Grid, *head.Crystal(), s.scenario.Network.Timeslot}
	}
}

// trackMoteHead takes an outside head's grid from its beacon.
func (s *Sim) trackMoteHead(head cluster.Node, sfd emu.Time, b *frame.Beacon) {
	timeslot := s.scenario.Network.Timeslot
	if b.Timeslot.Length > 0 {
		timeslot = b.Timeslot
	}
	start := head.Crystal().Reading(sfd).Add(-timeslot.TxOffset)
	s.head = reference{tsch.Grid{ASN: b.ASN, Start: start, Slot: timeslot.Length}, *head.Crystal(), timeslot}
}

// endWarmup leaves what has happened so far out of the counts that nodes keep.
func (s *Sim) endWarmup() {
	for i, n := range s.Cluster.Nodes {
		s.watches[i].earlyDesyncs = n.Desyncs()
	}
}

// sample compares every powered member's grid with the head's.
func (s *Sim) sample() {
	s.trackHead()
	s.sampleHead()
	for _, n := range s.Cluster.Nodes[1:] {
		w := &s.watches[n.ID()-1]
		if !n.Synced() {
			w.wasInStep, w.parent = false, 0
		}
		if !n.Powered() || !n.Honest() || !s.counting() && s.trace == nil {
			continue
		}
		if station, ok := n.(*cluster.Station); ok && n.Synced() && s.head.known() {
			grid := station.Engine.Status().Grid
			own := grid.SlotAt(n.Crystal().Reading(s.now()))
			asn, miss := s.head.nearest(n.Crystal().When(grid.At(own, 0)), 0)
			s.record(w, miss)
			w.wasInStep = w.wasInStep && asn == own
		}
		if !s.counting() {
			continue
		}
		w.samples++
		s.total.samples++
		if w.wasInStep {
			w.inStep++
			s.total.inStep++
		}
	}
}

// sampleHead keeps the head's own share, which is no part of the total.
func (s *Sim) sampleHead() {
	if head, w := s.Cluster.Node(cluster.HeadID), &s.watches[cluster.HeadID-1]; head.Powered() && s.counting() {
		if w.samples++; synced(head) {
			w.inStep++
		}
	}
}

func (s *Sim) record(w *watch, miss time.Duration) {
	w.wasInStep = miss.Abs() <= s.head.guard()
	if s.trace.addSlot(s.now(), miss); s.counting() {
		w.errors.add(miss)
		s.total.errors.add(miss)
	}
}

// slotOf returns the slot that a node takes a time to be in, and how long after
// the slot's TxOffset it is. For an outside mote, that is the head's slot.
func (s *Sim) slotOf(n cluster.Node, t emu.Time, isAck bool) (asn radio.ASN, late time.Duration, ok bool) {
	r := s.head
	if station, ours := n.(*cluster.Station); ours && station.Engine != nil {
		r.grid, r.crystal = station.Engine.Status().Grid, *n.Crystal()
	}
	if !r.known() {
		return 0, 0, false
	}
	if isAck { // which may come nearer to the next slot's TxOffset than to its own
		return r.grid.SlotAt(r.crystal.Reading(t)), 0, true
	}
	asn, late = r.nearest(t, r.timeslot.TxOffset)
	return asn, late, true
}
