package classic

// ftsp is the flooding time synchronisation protocol. Every node that knows its rate broadcasts
// its estimate of the root's time once a round, and regresses on the first message of each Seq.
// It speaks right after it has heard, which keeps errors from growing with each hop's wait.
type ftsp struct {
	*tree
	line        regression
	passed      uint32 // the last Seq that we have passed on
	spokenRound uint32
}

func (f *ftsp) speak(m *Message) {
	overdue := f.spokenRound != f.turn.Round && f.turn.Beat > int(f.level)+1
	if f.isRoot() && f.timedSeq != f.passed || !f.isRoot() && f.timed && f.line.ready() && (f.timedSeq != f.passed || overdue) {
		m.Kinds, f.passed, f.spokenRound = Sync, f.timedSeq, f.turn.Round
	}
}

func (f *ftsp) hear(h *heard) {
	if !f.isRoot() && h.is(Sync) && h.Seq > f.timedSeq {
		f.line.add(point{h.at, h.Time})
		f.noteTimed(h.Seq)
	}
}

func (f *ftsp) listens(cell uint8) bool {
	return !f.current() && (cell == f.parent || f.turn.Beat >= int(f.level) && f.turn.Beat <= int(f.level)+1)
}
