package clustertime

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// Protocol is one node's part in agreeing on the time. It works in rounds, in each of
// which every node has a cell of its own to broadcast in. Who sent a message, and that
// it sent only one, is established before it is heard.
type Protocol interface {
	// Speak returns the message for our cell, whose SFD will end at an instant.
	Speak(at radio.Instant) []byte
	Hear(Message)
	// Conclude ends a round among so many nodes, and corrects the clock.
	Conclude(now radio.Instant, nodes int) Outcome
}

// Message is what another node has said.
type Message struct {
	From radio.EUI64
	At   radio.Instant // the end of its SFD
	// Head marks the cluster's head, and Bridge a node that takes its time from another group.
	Head, Bridge bool
	Body         []byte
}

// Outcome is how a round went.
type Outcome struct {
	Agreed bool // or else the clock was left as it was
	// Locked says that the clock will no longer step.
	Locked bool
	Voters int
	// Outliers are nodes that have been far from the rest for several rounds.
	Outliers []Outlier
}

// Outlier is a node's time, less the agreed one.
type Outlier struct {
	Node radio.EUI64
	Off  time.Duration
}
