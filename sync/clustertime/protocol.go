package clustertime

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// Protocol is one node's part in agreeing on the time. It works in rounds of one or more
// beats. In each beat, every node has a cell of its own to broadcast in.
type Protocol interface {
	// Speak begins a beat, and returns the message for our cell, or nil for none.
	Speak(Turn) []byte
	// Listens reports whether another cell of that beat is worth the radio's time.
	Listens(cell uint8) bool
	Hear(Message)
	// Conclude ends a round among so many nodes.
	Conclude(now radio.Instant, nodes int) Outcome
}

// MaxBeats is the most beats in a round.
const MaxBeats = 32

// Turn is a node's cell in one beat.
type Turn struct {
	Round uint32
	Beat  int // from 0
	Cell  uint8
	At    radio.Instant // when its SFD will end
}

// Message is what another node has said.
type Message struct {
	From radio.EUI64
	Cell uint8
	At   radio.Instant // the end of its SFD
	// Head marks the cluster's head, and Bridge a node that takes its time from another group.
	Head, Bridge bool
	Body         []byte
}

// Outcome is how a round went.
type Outcome struct {
	Agreed bool // or else the clock runs on by itself
	// Locked says that the clock will no longer step.
	Locked bool
	Voters int
	// Root is where the time comes from, Level hops away. It is 0 for the head, or for nobody.
	Root  radio.EUI64
	Level int
	// Outliers are nodes that have been far from the rest for several rounds.
	Outliers []Outlier
}

// Outlier is a node's time, less the agreed one.
type Outlier struct {
	Node radio.EUI64
	Off  time.Duration
}
