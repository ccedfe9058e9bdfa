package classic

import (
	"math"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// sinkID is below any address, so the head wins every election that it is there for.
	sinkID radio.EUI64 = 1
	// rootTimeout is the rounds without news of the root, beyond its level, after which a
	// node stands itself. Over five 90 % links, news is lost that often once in 20,000 rounds.
	rootTimeout = 7
	// settleRounds is how long after a change a node listens to everybody.
	settleRounds = 3
	maxLost      = 16
)

// tree is the levels and the election of every protocol that has a root. The lowest id wins.
// A node follows only news that is fresher than its own, or as fresh and nearer the root, so
// there are no loops.
type tree struct {
	*station
	method method
	// floods is set if every node speaks each round anyway, and so need not announce itself.
	floods bool
	id     radio.EUI64

	rooted        bool
	root          radio.EUI64
	seq           uint32
	level, parent uint8
	lost          map[radio.EUI64]uint32 // roots that fell silent, and their last Seq
	// The rounds of the last news of the root, and of the last change of root or level.
	freshRound, changedRound uint32
	announce                 bool

	// timed is set once the clock has been set under this root; the rest say when it last was.
	timed                bool
	timedSeq, timedRound uint32
	timedTick            int
}

func (t *tree) isRoot() bool { return t.rooted && t.root == t.id }

// missed returns the rounds since the last news of the root.
func (t *tree) missed() int { return t.since(t.freshRound) }

// unsettled reports whether this is a round to announce ourselves in, and to listen to all.
func (t *tree) unsettled() bool {
	return t.turn.Round%watchPeriod == 0 || t.since(t.changedRound) < settleRounds
}

// current reports whether the clock has been set in this round.
func (t *tree) current() bool { return t.timed && t.timedRound == t.turn.Round }

func (t *tree) noteTimed(seq uint32) {
	t.timed, t.timedSeq, t.timedRound, t.timedTick = true, seq, t.turn.Round, t.tick
}

// downstream reports whether a neighbour may want its time from us.
func (t *tree) downstream(cell uint8) bool {
	p, known := t.peers[cell]
	return !known || p.Root != t.root || p.Level > t.level
}

func (t *tree) isChild(p peer) bool {
	return p.Root == t.root && p.Level > t.level && p.Parent == t.turn.Cell
}

func (t *tree) hasChildren() bool {
	for _, p := range t.peers {
		if t.isChild(p) {
			return true
		}
	}
	return false
}

func (t *tree) beginRound() {
	if t.tick == 1 {
		t.freshRound, t.changedRound = t.turn.Round, t.turn.Round
	}
	switch {
	case t.isRoot():
	case t.tick == 1 && t.Founder, t.missed() > rootTimeout+int(t.level):
		t.forsake()
		t.enter(t.id, 0, t.turn.Cell)
	case t.timed && t.id < t.root && t.since(t.changedRound) > rootTimeout: // so it carries their time on
		t.enter(t.id, 0, t.turn.Cell)
	}
	if t.isRoot() {
		t.seq, t.freshRound, t.announce = t.turn.Round, t.turn.Round, t.announce || t.unsettled()
		t.noteTimed(t.seq)
	}
}

// forsake keeps the old news of a root, which others may still pass on, from bringing us back.
func (t *tree) forsake() {
	if len(t.lost) == maxLost {
		clear(t.lost)
	}
	if t.rooted {
		t.lost[t.root] = t.seq
	}
}

func (t *tree) enter(root radio.EUI64, level, parent uint8) {
	if !t.rooted || root != t.root {
		t.timed, t.timedSeq, t.seq = false, 0, 0
	}
	if !t.timed || level != t.level {
		t.changedRound = t.turn.Round
	}
	t.rooted, t.root, t.level, t.parent, t.announce = true, root, level, parent, true
}

// admit reports whether a message is of our tree, once it has had its effect on that.
func (t *tree) admit(h *heard) bool {
	if last, lost := t.lost[h.Root]; lost && h.Seq <= last || h.Level == math.MaxUint8 {
		return false
	}
	fromParent := t.rooted && !t.isRoot() && h.cell == t.parent
	follow := false
	switch {
	case h.Root == t.id:
		return t.isRoot()
	case !t.rooted || h.Root < t.root:
		follow = true
	case h.Root > t.root && !fromParent:
		return false
	case h.Root > t.root:
		t.forsake()
		follow = true
	case h.Seq > t.seq:
		follow = fromParent || h.Level < t.level || t.missed() > settleRounds
	case h.Seq == t.seq:
		follow = h.Level+1 < t.level
	}
	if follow && (!fromParent || h.Root != t.root || h.Level+1 != t.level) {
		t.enter(h.Root, h.Level+1, h.cell)
	}
	if follow && h.Seq > t.seq {
		t.seq, t.freshRound, t.announce = h.Seq, t.turn.Round, t.announce || t.unsettled()
	}
	h.upstream = h.cell == t.parent
	return true
}

// Speak implements clustertime.Protocol.
func (t *tree) Speak(turn clustertime.Turn) []byte {
	isNew := t.begin(turn)
	if isNew {
		t.beginRound()
	}
	m := Message{Header: Header{Root: t.root, Seq: t.seq, Level: t.level, Parent: t.parent, Time: t.clock.Target(turn.At)}}
	if t.rooted {
		t.method.speak(&m)
	} else {
		m.Level = math.MaxUint8
	}
	if t.announce && !t.floods {
		m.Kinds |= Announce
	}
	if t.announce = false; isNew && !t.floods && (!t.timed || t.missed() > settleRounds) {
		m.Kinds |= Query
	}
	return t.send(&m)
}

// Listens implements clustertime.Protocol.
func (t *tree) Listens(cell uint8) bool {
	wary := !t.timed || t.unsettled() || t.missed() > 2
	return wary || t.turn.Beat == 0 && !t.floods && t.downstream(cell) || t.method.listens(cell)
}

// Hear implements clustertime.Protocol.
func (t *tree) Hear(in clustertime.Message) {
	h, ok := t.receive(in)
	if !ok {
		return
	}
	if t.announce = t.announce || t.timed && h.is(Query); t.admit(h) {
		t.method.hear(h)
	}
}

// Conclude implements clustertime.Protocol.
func (t *tree) Conclude(radio.Instant, int) clustertime.Outcome {
	out := clustertime.Outcome{Agreed: t.timed && t.missed() <= rootTimeout, Root: t.root, Level: int(t.level)}
	if t.root == sinkID {
		out.Root = 0
	}
	return out
}
