package node

import (
	"math"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
)

// TimeMode is where a node's cluster time comes from.
type TimeMode string

// The modes.
const (
	Following  TimeMode = "following"  // the head
	Converging TimeMode = "converging" // it may still step
	Tracking   TimeMode = "tracking"   // by a classic protocol
	Consensus  TimeMode = "consensus"
)

// The kinds of alarm besides the judge's.
const (
	AlarmDelay     = "delay"
	AlarmConsensus = "consensus"
)

// TimeStatus is a node's cluster time, as status shows it.
type TimeStatus struct {
	Mode     TimeMode        `json:"mode"`
	Protocol config.Protocol `json:"protocol"`
	// Root and Level are a classic protocol's. Root is left out if it is the head.
	Root   radio.EUI64 `json:"root,omitzero"`
	Level  int         `json:"level,omitzero"`
	Reason string      `json:"reason,omitzero"` // for following the head
	Voters int         `json:"voters"`          // in the last round
	Group  int         `json:"group_size"`
	// UTC is the cluster time at which slot ASN began, and SlotNS a slot's length in it.
	ASN    radio.ASN `json:"asn"`
	UTC    time.Time `json:"utc"`
	SlotNS float64   `json:"slot_ns"`
	// SystemOffsetS is the system clock minus cluster time.
	SystemOffsetS *float64 `json:"system_offset_s,omitzero"`
	Holdover      bool     `json:"holdover"`
}

func (n *Node) timeStatus() *TimeStatus {
	k, grid := &n.time, n.engine.Grid
	if !k.running || grid.Slot == 0 || n.isResuming() {
		return nil
	}
	s := &TimeStatus{Mode: Following, Protocol: k.name(), Root: k.outcome.Root, Level: k.outcome.Level, Voters: k.outcome.Voters, ASN: n.asn, Holdover: k.holdover.since != 0}
	s.UTC = time.Unix(0, int64(k.clock.Read(grid.At(n.asn, 0)))).UTC()
	s.SlotNS = float64(grid.Slot) * (1 + float64(grid.Rate+k.clock.Rate())/1e6)
	if len(k.boxes) > 0 {
		s.Group = k.groupSize()
	}
	switch {
	case k.voting && k.isClassic() && k.outcome.Agreed:
		s.Mode = Tracking
	case k.voting && k.outcome.Locked:
		s.Mode = Consensus
	case k.voting:
		s.Mode = Converging
	case n.secretary.lacksMaster:
		s.Reason = "it has no master secret"
	case k.stale:
		s.Reason = "its last word on the time is old"
	case len(k.boxes) == 0:
		s.Reason = "this node is in no group"
	case k.round < k.rules.FirstRound:
		s.Reason = "voting has not begun"
	case k.failures == 0:
		s.Reason = "waiting for a round"
	default:
		s.Reason = "too few voters"
	}
	if offset, ok := n.systemOffset(); ok {
		s.SystemOffsetS = new(offset.Seconds())
	}
	return s
}

// conversionReach is how far from now a slot is converted to a time, or a time to a slot.
const conversionReach = 10 * 365 * 24 * time.Hour

// UTCOf returns when a slot begins, at today's rates. It fails beyond ten years from now.
func (s *TimeStatus) UTCOf(asn radio.ASN) (time.Time, bool) {
	away := (float64(asn) - float64(s.ASN)) * s.SlotNS
	return s.UTC.Add(time.Duration(math.Round(away))), math.Abs(away) <= float64(conversionReach)
}

// ASNAt returns the slot that a time lies in. It fails beyond ten years from now, and before slot 0.
func (s *TimeStatus) ASNAt(t time.Time) (radio.ASN, bool) {
	away := t.Sub(s.UTC)
	asn := float64(s.ASN) + math.Floor((float64(away)+0.5)/s.SlotNS) // UTCOf rounds
	return radio.ASN(asn), asn >= 0 && away.Abs() <= conversionReach
}
