package classic

// sltp is the scalable lightweight time protocol. The flood that builds the tree makes cluster
// heads and members of its levels in turn. Only the heads broadcast, and their members regress.
// A member in range of a further head is a gateway: it converts that one's broadcast into the
// time of its own cluster, and tells it.
type sltp struct {
	twoWay
	line   regression
	spoken uint32 // the last round
	// A node that could head a cluster, but has nobody to serve, joins a neighbour's instead.
	host      uint8
	hostRound uint32
}

func (s *sltp) hosted() bool {
	return s.hostRound != 0 && s.since(s.hostRound) <= settleRounds && !s.hasChildren()
}

func (s *sltp) heads() bool { return s.level%2 == 0 && (s.isRoot() || !s.hosted()) }

func (s *sltp) speak(m *Message) {
	ready := s.isRoot() || s.timed && s.line.ready()
	if s.heads() && s.spoken != s.turn.Round {
		if s.spoken = s.turn.Round; ready {
			m.Kinds |= Sync
		}
		if !s.isRoot() {
			m.Kinds |= Request
		}
	}
	if ready {
		s.answer(m)
	}
}

func (s *sltp) hear(h *heard) {
	s.takeRequest(h)
	if s.isRoot() {
		return
	}
	if h.is(Sync) && h.Level == s.level && h.cell < s.turn.Cell && (!s.hosted() || h.cell <= s.host) {
		s.host, s.hostRound = h.cell, s.turn.Round
	}
	note, converted := h.find(Answer, s.turn.Cell)
	sent, known := s.sentAt(note)
	switch {
	case h.upstream && converted && known:
		s.line.add(point{sent, note.Time})
	case h.is(Sync) && h.upstream:
		s.line.add(point{h.at, h.Time})
	case h.is(Sync) && s.hosted() && h.cell == s.host:
		s.line.add(point{h.at, h.Time})
		s.seq, s.freshRound = max(s.seq, h.Seq), s.turn.Round
	default:
		return
	}
	s.noteTimed(h.Seq)
}

func (s *sltp) listens(cell uint8) bool {
	if s.hosted() {
		return cell == s.host && s.turn.Beat == 0
	}
	return cell == s.parent && !s.current()
}
