package tsch

// Counter names something that the engine counts.
type Counter uint8

// What went well.
const (
	Slots Counter = iota // active slots served
	BeaconsSent
	DataSent // attempts, keep-alives included
	AcksSent
	BeaconsHeard
	DataHeard
	AcksHeard
	Samples // accepted by the servo
)

// What was dropped, by reason.
const (
	DropCorrupt     Counter = iota + Samples + 1 // a bad FCS: a collision or noise
	DropOverflow                                 // the chip's buffer
	DropLostEdge                                 // a frame without its interrupt
	DropMalformed                                // does not parse
	DropUnsupported                              // not a TSCH frame between EUI-64s
	DropWrongPAN
	DropWrongLevel // of security, none included
	DropUnknownKey // no key at that index, or data under the beacon key
	DropBadMIC
	DropTiming     // authentic, but outside the guard time or with another ASN
	DropWildSample // rejected by the servo
	DropDuplicate
	DropBacklog     // not acknowledged, because the control side lags
	DropMissedSlot  // the host woke too late for a slot
	DropLateFrame   // the host was too late to send; it is tried again
	DropLateAck     // the same for an ACK, which the sender makes good
	DropBusy        // the CCA failed
	DropNoAck       // every attempt went unanswered
	DropQueueFull   // or no network to send to
	DropExpired     // waited longer than the queue's age limit
	DropUnsendable  // too long, or no key to send with
	DropUnpermitted // the slot is outside the ASN reservation
	RadioFaults     // each is followed by a reset

	numCounters
)

// Counters holds the counts since the engine started.
type Counters [numCounters]uint64

// IsDrop reports whether c counts something that went wrong.
func (c Counter) IsDrop() bool { return c > Samples }

// String returns the name that status and reports use.
func (c Counter) String() string {
	if c >= numCounters {
		return "unknown"
	}
	return counterNames[c]
}

var counterNames = [numCounters]string{
	Slots: "slots", BeaconsSent: "beacons_sent", DataSent: "data_sent", AcksSent: "acks_sent",
	BeaconsHeard: "beacons_heard", DataHeard: "data_heard", AcksHeard: "acks_heard", Samples: "sync_samples",

	DropCorrupt: "corrupt", DropOverflow: "overflow", DropLostEdge: "lost_interrupt", DropMalformed: "malformed",
	DropUnsupported: "unsupported", DropWrongPAN: "wrong_pan", DropWrongLevel: "wrong_security",
	DropUnknownKey: "unknown_key", DropBadMIC: "bad_mic", DropTiming: "timing", DropWildSample: "wild_timestamp",
	DropDuplicate: "duplicate", DropBacklog: "backlog", DropMissedSlot: "missed_slot", DropLateFrame: "late_frame",
	DropLateAck: "late_ack", DropBusy: "channel_busy", DropNoAck: "no_ack", DropQueueFull: "queue_full",
	DropExpired: "expired", DropUnsendable: "unsendable", DropUnpermitted: "unreserved_slot", RadioFaults: "radio_fault",
}
