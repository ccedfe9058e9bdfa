package classic

import (
	"encoding/binary"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

// Kinds is the jobs that a message does. A node has one frame a beat, so it may do several.
type Kinds uint8

// The kinds.
const (
	Announce Kinds = 1 << iota // of the sender's place in the tree, which every message gives
	Query                      // asks the neighbours for theirs
	Sync                       // Time is there to be taken
	Beacon                     // to be timed by those that hear it
	Request                    // asks Parent for a note on it
	Answer                     // its notes are on requests
	Report                     // its notes are on beacons
	Echo                       // its note is on Parent's beacon, by the sender's crystal
)

// Header is the start of every message. Nodes are named by their cells.
type Header struct {
	Kinds  Kinds
	Root   radio.EUI64
	Seq    uint32 // the root's round, as last heard of
	Level  uint8
	Parent uint8
	Time   clustertime.Time // at the end of this message's SFD
}

// Note says when a node's message came. An Echo's Time is instead how long ago that was. In TDP's
// Sync, Cell is the master, Mark the deviation gathered, and Time the master's.
type Note struct {
	Kind Kinds
	Cell uint8
	Mark uint16 // the round and beat of that message
	Time clustertime.Time
}

// maxNotes fit in a frame with the longest MIC.
const maxNotes = 5

// Message is what any of the protocols says in a beat. It is sent big-endian.
type Message struct {
	Header
	Notes []Note
}

// Encode returns the message as it is sent.
func (m *Message) Encode() []byte {
	// Both have fixed sizes.
	b, _ := binary.Append(nil, binary.BigEndian, &m.Header)
	b, _ = binary.Append(b, binary.BigEndian, m.Notes)
	return b
}

// Parse undoes Encode.
func Parse(body []byte) (m Message, ok bool) {
	n, err := binary.Decode(body, binary.BigEndian, &m.Header)
	if err != nil {
		return m, false
	}
	m.Notes = make([]Note, min((len(body)-n)/binary.Size(Note{}), maxNotes))
	_, err = binary.Decode(body[n:], binary.BigEndian, m.Notes)
	return m, err == nil
}

func (m *Message) is(k Kinds) bool { return m.Kinds&k != 0 }

// add reports whether there was room.
func (m *Message) add(n Note) bool {
	if len(m.Notes) == maxNotes {
		return false
	}
	m.Kinds, m.Notes = m.Kinds|n.Kind, append(m.Notes, n)
	return true
}

func (m *Message) find(kind Kinds, cell uint8) (Note, bool) {
	for _, n := range m.Notes {
		if n.Kind == kind && n.Cell == cell {
			return n, true
		}
	}
	return Note{}, false
}
