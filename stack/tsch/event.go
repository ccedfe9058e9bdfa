package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// Port joins an engine to its control side. No call may block or allocate.
type Port interface {
	// Poll fetches the next command, if there is one.
	Poll(*Command) bool
	// Emit passes an event on. It must copy what it keeps.
	Emit(*Event)
	// Backlogged reports that another event might be lost. The engine then
	// withholds ACKs, so that what it has acknowledged is always delivered.
	Backlogged() bool
}

// EventKind says what an Event reports.
type EventKind uint8

// The events, each with the fields that it sets.
const (
	// EventStatus comes every StatusPeriod and at each change of state: Status.
	EventStatus EventKind = iota + 1
	// EventBeacon is an authentic beacon: Peer, RSSI, Key, Beacon. At is its SFD.
	EventBeacon
	// EventStray is the same, heard on the lookout. It may be of any grid, or a replay.
	EventStray
	// EventSealed is a secured data frame heard in a scan, and so not yet authentic: Channel,
	// and Payload is the frame but for its FCS. At is its SFD.
	EventSealed
	// EventData is an authentic data frame, for us or for all, and not a repeat:
	// Peer, RSSI, Key, Offset, Broadcast, Payload. At is its SFD.
	EventData
	// EventSent is the end of a unicast that was tried: Peer, Attempts, Acked,
	// and the ACK's RSSI and Key.
	EventSent
	// EventSample is an authentic measurement of a neighbour's time, by a frame or by an
	// ACK: Peer, Offset, and the Grid that it is from. For an ACK, Acked, Late and Slip.
	EventSample
	// EventFault is a radio that failed, or a command that was refused: Payload
	// is the text.
	EventFault
	// EventFrame is any frame sent or heard, as on the air but for its FCS: Channel,
	// Payload, RSSI (0 for our own). At is its SFD.
	EventFrame
)

// StatusPeriod is the usual time between two EventStatus.
const StatusPeriod = 250 * time.Millisecond

// Event goes from the engine to the control side. Like a Command, it holds no
// pointer. The fields that its Kind does not set are stale.
type Event struct {
	Kind      EventKind
	Channel   radio.Channel
	RSSI      radio.DBm
	Key       security.KeyIndex
	Broadcast bool
	Acked     bool
	Attempts  uint8
	At        radio.Instant
	ASN       radio.ASN // of At, if there is a grid
	Peer      radio.EUI64
	Offset    time.Duration // the peer's slot boundary minus ours
	Grid      Grid
	Late      time.Duration // an ACK's arrival, after TxAckDelay
	Slip      time.Duration // how late the frame that it answers went out
	Payload   Payload
	Beacon    frame.Beacon
	Status    Status
}

// State is the engine's place in a network.
type State uint8

// The states.
const (
	Idle      State = iota // before the first command, and after losing sync
	Scanning               // listening for beacons
	Joining                // on a grid that one beacon set, and nothing has borne out
	Following              // in step with a time parent
	Leading                // the head
)

// Status is the engine's whole state, so that a lost event is made good by the next.
type Status struct {
	State State
	// Epoch counts the OpScan, OpJoin and OpLead obeyed, which tells a status
	// that answers the last of them from one that crossed it.
	Epoch   uint32
	RadioOK bool
	Locked  bool // the rate is learned
	// Answered is set once the time parent has acknowledged a frame. Unlike a
	// beacon, an ACK to a fresh alias cannot be a replay.
	Answered bool
	// Crowded is set while many cells hold collisions, so a lost frame says little
	// about its link.
	Crowded bool
	Queued  uint8

	Grid    Grid
	Parent  radio.EUI64
	Heard   radio.Instant // the last sample accepted
	Offset  time.Duration // that sample: the parent's slot boundary minus ours
	Jitter  time.Duration // of the samples
	Latency time.Duration // of a timestamp, as learned
	Unused  radio.ASN     // nothing was sent under our address from this slot on

	Counters Counters
}
