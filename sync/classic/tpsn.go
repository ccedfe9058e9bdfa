package classic

// tpsn is the timing-sync protocol for sensor networks. The root opens each round, and each
// node that overhears its parent ask, or open it, has a two-way exchange with it. A parent
// answers once it is in sync itself. It corrects offset only.
type tpsn struct {
	twoWay
	opened     uint32 // the last round that we have opened, as the root
	activeTick int    // when we last had cause to expect a child's request
}

// lingerBeats is how long a parent listens after that, which allows for a retry.
const lingerBeats = 5

func (t *tpsn) speak(m *Message) {
	if t.isRoot() && t.opened != t.turn.Round {
		m.Kinds, t.opened = Beacon, t.turn.Round
	}
	overdue := !t.current() && t.turn.Beat > int(t.level)
	if t.timed && t.timedSeq >= t.seq && !overdue {
		t.answer(m)
	} else {
		t.ask(m, 1)
	}
	if m.Kinds != 0 {
		t.activeTick = t.tick
	}
}

func (t *tpsn) hear(h *heard) {
	if t.takeRequest(h) {
		t.activeTick = t.tick
	}
	if p, ok := t.takeAnswer(h); ok {
		t.set(p, 0)
	}
}

func (t *tpsn) listens(cell uint8) bool {
	return cell == t.parent && (t.asking || !t.current()) || t.downstream(cell) && t.tick-t.activeTick <= lingerBeats
}
