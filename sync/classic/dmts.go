package classic

// dmts is delay measurement time synchronisation. The root broadcasts its time, and each node
// takes it once a round from the level above and passes it on. The delay from one SFD timestamp
// to the other is known, and has been taken off already. It corrects offset only.
type dmts struct {
	*tree
	passed uint32 // the last Seq that we have passed on
}

func (d *dmts) speak(m *Message) {
	if d.timed && d.timedSeq != d.passed {
		m.Kinds, d.passed = Sync, d.timedSeq
	}
}

func (d *dmts) hear(h *heard) {
	if h.upstream && h.is(Sync) && h.Seq > d.timedSeq {
		d.set(point{h.at, h.Time}, 0)
		d.noteTimed(h.Seq)
	}
}

func (d *dmts) listens(cell uint8) bool { return cell == d.parent && !d.current() }
