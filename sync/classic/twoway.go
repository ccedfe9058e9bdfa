package classic

import (
	"slices"

	"github.com/tschd/tschd/sync/clustertime"
)

// askBeats is the beats of a round in which a recursive request may be made, and so in which
// a parent has to listen for one.
const askBeats = 8

// twoWay is the exchange with the parent: a request at t1, heard at t2, and an answer at t3
// with t2 and t3 in it, heard at t4.
type twoWay struct {
	*tree
	waiting   []arrival // requests, the oldest first
	asking    bool
	askedTick int
}

// ask makes a request, unless the last is no older than so many beats.
func (w *twoWay) ask(m *Message, patience int) {
	if !w.asking || w.tick-w.askedTick > patience {
		m.Kinds |= Request
		w.asking, w.askedTick = true, w.tick
	}
}

// takeRequest keeps the place in the queue of a child that asks again.
func (w *twoWay) takeRequest(h *heard) bool {
	if !h.is(Request) || h.Parent != w.turn.Cell {
		return false
	}
	if i := slices.IndexFunc(w.waiting, func(a arrival) bool { return a.cell == h.cell }); i >= 0 {
		w.waiting[i] = h.arrival
	} else {
		w.waiting = append(w.waiting, h.arrival)
	}
	return true
}

func (w *twoWay) answer(m *Message) {
	for len(w.waiting) > 0 && m.add(w.noteOn(Answer, w.waiting[0])) {
		w.waiting = w.waiting[1:]
	}
}

// takeAnswer returns the middle of the exchange, where both the delay and the drift cancel.
func (w *twoWay) takeAnswer(h *heard) (point, bool) {
	note, ok := h.find(Answer, w.turn.Cell)
	asked, sent := w.sentAt(note)
	if !ok || !sent || !h.upstream {
		return point{}, false
	}
	w.asking = false
	w.noteTimed(h.Seq)
	return point{asked.Add(h.at.Sub(asked) / 2), middle(note.Time, h.Time)}, true
}

func middle(a, b clustertime.Time) clustertime.Time { return a.Add(b.Sub(a) / 2) }

// recurse answers the children if our own time is fresh. Otherwise one request of ours stands
// for all of theirs, and so on up to the root.
func (w *twoWay) recurse(m *Message, due bool) {
	fresh := w.current() || w.timed && w.tick-w.timedTick <= 2
	switch {
	case fresh:
		w.asking = false
		w.answer(m)
	case (due || len(w.waiting) > 0) && w.turn.Beat < askBeats:
		w.ask(m, 2)
	}
}

func (w *twoWay) listensToRecursion(cell uint8) bool {
	return cell == w.parent && w.asking || w.turn.Beat < askBeats && w.downstream(cell)
}
