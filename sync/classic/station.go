package classic

import (
	"maps"
	"math"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// In every watchPeriod-th round all nodes listen to all their neighbours.
	watchPeriod = 6
	// peerRounds is how long a silent neighbour is remembered.
	peerRounds = 3*watchPeriod + 1
)

// station is what every protocol keeps: where it is in the rounds, and whom it hears.
type station struct {
	Config
	clock *clustertime.Clock
	turn  clustertime.Turn
	tick  int // beats so far
	peers map[uint8]peer
	sent  [16]arrival // our last messages, in a ring
	sends uint
}

// peer is a neighbour's last word.
type peer struct {
	Header
	round uint32
}

// arrival is a message's SFD on our crystal.
type arrival struct {
	cell uint8
	mark uint16
	at   radio.Instant
}

// heard is a neighbour's message.
type heard struct {
	Message
	arrival
	upstream bool // it is our parent's
}

// point is a time, and what our crystal read then.
type point struct {
	at   radio.Instant
	time clustertime.Time
}

func newStation(clock *clustertime.Clock, c Config) *station {
	return &station{Config: c, clock: clock, peers: map[uint8]peer{}}
}

// begin starts a beat, and reports whether it is our first of a round.
func (s *station) begin(turn clustertime.Turn) bool {
	if s.tick == 0 {
		s.clock.Step(turn.At, 0, 0)
	}
	isNew := s.tick == 0 || turn.Round != s.turn.Round
	s.turn, s.tick = turn, s.tick+1
	if isNew {
		maps.DeleteFunc(s.peers, func(_ uint8, p peer) bool { return s.since(p.round) > peerRounds })
	}
	return isNew
}

// since returns the rounds that have passed. A round that is yet to come counts as long ago,
// also where an int has 32 bits.
func (s *station) since(round uint32) int { return int(min(s.turn.Round-round, math.MaxInt32)) }

// mark names the present beat, so that a note can say which message it is on.
func (s *station) mark() uint16 {
	return uint16(s.turn.Round)*clustertime.MaxBeats + uint16(s.turn.Beat)
}

// send returns the body of a message, or nil if it says nothing.
func (s *station) send(m *Message) []byte {
	if m.Kinds == 0 {
		return nil
	}
	s.sent[s.sends%uint(len(s.sent))], s.sends = arrival{s.turn.Cell, s.mark(), s.turn.At}, s.sends+1
	return m.Encode()
}

// sentAt returns the SFD of the message of ours that a note is on.
func (s *station) sentAt(n Note) (radio.Instant, bool) {
	for _, a := range s.sent {
		if a.at != 0 && a.cell == n.Cell && a.mark == n.Mark {
			return a.at, true
		}
	}
	return 0, false
}

func (s *station) receive(in clustertime.Message) (*heard, bool) {
	m, ok := Parse(in.Body)
	if ok {
		s.peers[in.Cell] = peer{m.Header, s.turn.Round}
	}
	return &heard{Message: m, arrival: arrival{in.Cell, s.mark(), in.At}}, ok
}

// noteOn says when a message came, by our clock as it is now.
func (s *station) noteOn(kind Kinds, a arrival) Note {
	return Note{kind, a.cell, a.mark, s.clock.Target(a.at)}
}

// set puts the clock through a point.
func (s *station) set(p point, rate radio.PPM) {
	s.clock.Step(p.at, p.time.Sub(s.clock.Target(p.at)), rate)
}
