package classic

import (
	"maps"
	"slices"
	"time"

	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// Of those in range of each other, the lowest few send beacons, and in E-RBS report.
	beaconers, reporters = 3, 2
	// lonelyReports is how many of its parent's in a row name no beacon that a node has heard,
	// before it takes that there is no third node in range of both.
	lonelyReports = 2
)

// rbs is reference broadcast synchronisation. Beacons carry no time. Their receivers report when
// they came, and each regresses on the mean of the reports, so the sender's timing never counts.
// A node that hears two neighbourhoods carries the root's time from one into the next.
//
// In E-RBS only a few report, and those that have children.
type rbs struct {
	*tree
	frugal    bool // E-RBS
	line      regression
	beacons   map[uint8]arrival // the last from each
	reporters map[uint8]uint32  // and the round that each was last heard in

	begun     uint32 // the last round that we have spoken in
	begunTick int
	reported  uint32 // the last Seq that we have reported on
	reports   int    // how many the line's last point is the mean of
	lonely    int    // the parent's reports in a row that named no beacon which we heard
}

// age returns the rounds since a beacon.
func (r *rbs) age(a arrival) int { return int(r.turn.At.Sub(a.at) / max(r.Round, 1)) }

// below counts the nodes whose cell is lower than ours.
func below[T any](nodes map[uint8]T, cell uint8) (count int) {
	for c := range nodes {
		if c < cell {
			count++
		}
	}
	return count
}

func (r *rbs) speak(m *Message) {
	const memory = 3 // rounds
	ready := r.isRoot() && (r.begun == r.turn.Round || r.tick == r.begunTick+1) || !r.isRoot() && r.timed && r.line.ready()
	if ready && r.reported != r.timedSeq {
		r.reported = r.timedSeq
		if !r.frugal || r.isRoot() || r.hasChildren() || below(r.reporters, r.turn.Cell) < reporters {
			r.report(m)
		}
	}
	if r.begun != r.turn.Round {
		r.begun, r.begunTick = r.turn.Round, r.tick
		maps.DeleteFunc(r.beacons, func(_ uint8, a arrival) bool { return r.age(a) > memory })
		maps.DeleteFunc(r.reporters, func(_ uint8, round uint32) bool { return r.since(round) > memory })
		if below(r.beacons, r.turn.Cell) < beaconers {
			m.Kinds |= Beacon
		}
	}
}

func (r *rbs) report(m *Message) {
	m.Kinds |= Report
	for _, cell := range slices.Sorted(maps.Keys(r.beacons)) {
		if a := r.beacons[cell]; r.age(a) <= 1 {
			m.add(r.noteOn(Report, a))
		}
	}
}

func (r *rbs) hear(h *heard) {
	if h.is(Report) && h.Level <= r.level && !r.isRoot() {
		r.reporters[h.cell] = r.turn.Round
		r.takeReport(h)
	}
	if h.is(Beacon) {
		r.beacons[h.cell] = h.arrival
	}
}

func (r *rbs) takeReport(h *heard) {
	p, shared := r.commonPoint(h)
	if h.upstream {
		if r.lonely++; shared {
			r.lonely = 0
		}
	}
	if !shared && (!h.upstream || r.lonely < lonelyReports && r.line.ready()) {
		return
	}
	switch {
	case h.Seq > r.timedSeq:
		if r.reports = 0; r.line.add(p) {
			r.reports = 1
		}
		r.noteTimed(h.Seq)
	case h.Seq == r.timedSeq && r.reports > 0:
		r.reports++
		last := r.line.last()
		apart := p.at.Sub(last.at)
		last.time = last.time.Add((p.time.Sub(last.time) - apart - clustertime.Scale(apart, r.clock.Rate())) / time.Duration(r.reports))
		r.line.fit()
	}
}

// commonPoint returns the mean over the beacons that both have heard. Where there can be none,
// as in a line, and for a node's first two points, the report's own SFD has to do.
func (r *rbs) commonPoint(h *heard) (p point, shared bool) {
	var ours, theirs, count time.Duration
	for _, n := range h.Notes {
		if a, ok := r.beacons[n.Cell]; ok && a.mark == n.Mark {
			ours, theirs, count = ours+a.at.Sub(h.at), theirs+n.Time.Sub(h.Time), count+1
		}
	}
	return point{h.at.Add(ours / max(count, 1)), h.Time.Add(theirs / max(count, 1))}, count > 0
}

func (r *rbs) listens(cell uint8) bool {
	_, beacons := r.beacons[cell]
	_, reports := r.reporters[cell]
	return beacons && r.turn.Beat == 0 || cell == r.parent && !r.current() ||
		reports && r.turn.Beat >= int(r.level) && r.turn.Beat <= int(r.level)+1
}
