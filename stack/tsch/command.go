package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// Op is what a Command asks for.
type Op uint8

// The commands, each with the fields that it reads.
const (
	// OpKeys replaces all keys, between two slots: Keys.
	OpKeys Op = iota + 1
	// OpLimits replaces the limits: Limits.
	OpLimits
	// OpScan leaves any network, and reports the beacons heard: Network, and On for
	// EventSealed too.
	OpScan
	// OpJoin takes up a grid and a time parent: Network, Grid, Peer. With an
	// Alias, keep-alives are sent under that address until the first OpPermit.
	OpJoin
	// OpLead keeps a grid as the network's head: Network, Grid.
	OpLead
	// OpPermit allows transmission under the node's own address: Permit. Without
	// it nothing is sent, and no slot is sent in twice whatever it says.
	OpPermit
	// OpFollow changes the time parent: Peer.
	OpFollow
	// OpAdvertise starts beacons, quickly at first: Metric, and On if they are to
	// say that our time is in doubt.
	OpAdvertise
	// OpMetric changes the join metric of the beacons, and not their pace: Metric.
	OpMetric
	// OpHold with On sets the grid and stops steering it by the time parent: Grid. That
	// counts as a sample for the sync timeout, and Urgent hurries the beacons, for a
	// head that may be looking for the grid. Lookout spends the time between cells, and a
	// quarter of them, on listening for EventStray. OpHold without On resumes the steering.
	OpHold
	// OpExtra replaces the extra cells, in which the node listens: Extra.
	OpExtra
	// OpTimed broadcasts in an extra cell, with the SFD ending at an instant: ASN, At, Payload.
	OpTimed
	// OpSend queues a frame: Peer (0 for broadcast), Payload, Urgent.
	OpSend
	// OpCapture turns EventFrame on or off: On.
	OpCapture
	// OpStop turns the radio off and ends Run.
	OpStop
)

// Command goes from the control side to the engine. It holds no pointer, so it
// can be copied between processes as it lies in memory.
type Command struct {
	Op      Op
	Metric  uint8
	On      bool
	Urgent  bool // goes before frames that are not
	Lookout bool
	Peer    radio.EUI64
	Alias   radio.EUI64
	ASN     radio.ASN
	At      radio.Instant
	Extra   Extra
	Permit  Window
	Grid    Grid
	Limits  Limits
	Payload Payload
	Network Network
	Keys    Keys
}

// Window is the slots from From up to, but not including, Until.
type Window struct{ From, Until radio.ASN }

// Payload is the content of a data frame.
type Payload struct {
	Len  uint8
	Data [radio.MaxBody]byte
}

// NewPayload copies b, of which no more than radio.MaxBody bytes fit.
func NewPayload(b []byte) (p Payload) {
	p.Len = uint8(copy(p.Data[:], b))
	return p
}

// Bytes returns the content.
func (p *Payload) Bytes() []byte { return p.Data[:min(int(p.Len), len(p.Data))] }

// Network is what the nodes of a cluster share.
type Network struct {
	PAN   frame.PANID
	Level security.Level // of data and ACKs; beacons have the same MIC, in clear
	CCA   bool
	// Orchestra stands in place of a Slotframe. With IdleListening, a head listens in
	// every slot that it has no other use for: under Orchestra always, and else once its
	// cells have been crowded. In an OpJoin it says that the Peer does.
	Orchestra, IdleListening bool
	// Spill lets a node that finds a one-cell slotframe crowded use a cell of its own too, and
	// an overloaded member on Orchestra listen as a head does.
	Spill     bool
	Timeslot  frame.Timeslot
	Hopping   frame.Hopping
	Slotframe frame.Slotframe
	EBPeriod  time.Duration
	KeepAlive time.Duration
}

// Limits can change while the engine runs.
type Limits struct {
	SyncTimeout time.Duration // without an accepted sample, before the network is left
	QueueAge    time.Duration // before a waiting frame is dropped
	MaxRetries  uint8         // after a frame's first attempt; under 255
}

// MaxKeys is the number of keys that an engine holds.
const MaxKeys = 16

// Keys are the link keys, and the indices to send with.
type Keys struct {
	Beacon, Data security.KeyIndex
	Link         [MaxKeys]IndexedKey
}

// IndexedKey is an entry of Keys. Index 0 marks an unused one.
type IndexedKey struct {
	Index security.KeyIndex
	Key   security.Key
}
