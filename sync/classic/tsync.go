package classic

import (
	"maps"
	"slices"
	"time"

	"github.com/tschd/tschd/sync/clustertime"
)

// tsync is two methods, which correct offset only. In HRTS a parent sends a beacon that names
// one child, measures the delay by that child's echo, and then tells them all when the beacon
// came. In ITR a node that has missed this asks towards the root.
type tsync struct {
	twoWay
	begun  uint32  // the last Seq that we have sent a beacon for
	theirs arrival // our parent's last beacon
	named  bool    // by it, and we have yet to echo
	// ours is our own, and once delay is known it is for the report.
	ours     arrival
	oursTick int
	delay    *time.Duration
}

func (t *tsync) speak(m *Message) {
	if t.named {
		// The turnaround goes in place of a time, since our clock may be set meanwhile.
		t.named = !m.add(Note{Echo, t.theirs.cell, t.theirs.mark, clustertime.Time(t.turn.At.Sub(t.theirs.at))})
	}
	if t.delay != nil && t.timed && t.timedSeq >= t.begun {
		t.ours.at, t.delay = t.ours.at.Add(*t.delay), nil
		m.add(t.noteOn(Report, t.ours))
	}
	children := slices.DeleteFunc(slices.Sorted(maps.Keys(t.peers)), func(cell uint8) bool { return !t.isChild(t.peers[cell]) })
	if t.seq != t.begun && len(children) > 0 && t.tick-t.oursTick > 2 {
		m.add(Note{Kind: Beacon, Cell: children[t.Rand.IntN(len(children))]})
		t.begun, t.ours, t.oursTick, t.delay = t.seq, arrival{t.turn.Cell, t.mark(), t.turn.At}, t.tick, nil
	}
	t.recurse(m, t.turn.Beat > int(t.level)+2 || !t.timed || t.since(t.timedRound) > 2)
}

func (t *tsync) hear(h *heard) {
	t.takeRequest(h)
	if p, ok := t.takeAnswer(h); ok {
		t.set(p, 0)
	}
	if echo, ok := h.find(Echo, t.turn.Cell); ok && echo.Mark == t.ours.mark {
		t.delay = new((h.at.Sub(t.ours.at) - time.Duration(echo.Time)) / 2)
	}
	if !h.upstream {
		return
	}
	if report, ok := h.find(Report, h.cell); ok && t.theirs.cell == h.cell && report.Mark == t.theirs.mark {
		t.set(point{t.theirs.at, report.Time}, 0)
		t.noteTimed(h.Seq)
	}
	if h.is(Beacon) {
		_, t.named = h.find(Beacon, t.turn.Cell)
		t.theirs = h.arrival
	}
}

func (t *tsync) listens(cell uint8) bool {
	return cell == t.parent && !t.current() || t.tick-t.oursTick == 1 && t.downstream(cell) || t.listensToRecursion(cell)
}
