package node

import (
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/security/ballot"
	"github.com/tschd/tschd/sync/classic"
	"github.com/tschd/tschd/sync/clustertime"
	"github.com/tschd/tschd/sync/median"
)

// After so many failed rounds in a row a node takes the head's time instead: few if it
// has never locked, and many if it has, since its own is then good for a while.
const failuresUnlocked, failuresLocked = 3, 30

// longestSplit is the most rounds with a quorum that may pass without a lock.
const longestSplit = 30

// timekeeper is a node's cluster time.
type timekeeper struct {
	clock      clustertime.Clock
	running    bool // the clock has been set
	followedAt radio.Instant
	// skew is an outside knock that following the head is not to undo before the first vote.
	skew time.Duration

	timetable wire.Timetable
	stale     bool // it is old, or from an earlier stay, whose slots may have been counted otherwise
	rules     wire.Rules
	boxes     []*ballot.Box // the first is the group that it takes its time from
	voter     *median.Voter
	protocol  clustertime.Protocol

	latency    time.Duration    // of a timestamp
	latencies  []time.Duration  // its recent estimates
	neighbours map[uint8]uint32 // of a classic protocol: by cell, the round last heard in

	round    uint32 // the last that was planned
	beat     int    // of it
	open     bool   // and it has yet to be concluded
	voting   bool   // the clock is the protocol's, not the head's
	failures int    // of rounds, in a row
	unlocked int    // rounds that had a quorum, and brought no lock
	outcome  clustertime.Outcome
	agreedAt radio.Instant
	outliers map[radio.EUI64]radio.Instant // when each was last named
	holdover holdover
}

// ClusterTime returns cluster time at an instant of the node's raw clock, if it has any.
func (n *Node) ClusterTime(at radio.Instant) (t clustertime.Time, locked, ok bool) {
	k := &n.time
	return k.clock.Read(at), k.voting && k.outcome.Locked, k.running && !n.isResuming()
}

// isResuming reports whether a head that has started again is still waiting to hear the time
// that its members have kept. Its own is only its system clock's.
func (n *Node) isResuming() bool {
	k := &n.time
	patience := time.Duration(2*seatPeriod+failuresUnlocked) * n.cfg.ClusterTime.Round
	return n.isHead() && !n.cfg.Alone && len(k.boxes) > 0 && k.agreedAt == 0 && n.ledger.state.Term.Origin < n.members.began && n.now.Sub(n.since) < patience
}

// Knock moves the node's cluster clock from outside, as a fault would.
func (n *Node) Knock(by time.Duration) {
	k := &n.time
	// A node that is scanning has no slot to tell by, but a round that has failed has begun.
	if k.clock.Step(n.now, by, k.clock.Rate()); !k.voting && k.failures == 0 && !n.hasBegun() {
		k.skew += by
	}
}

func (n *Node) hasBegun() bool {
	r := &n.time.rules
	return r.ID != 0 && r.RoundAt(n.asn) >= r.FirstRound
}

// groupSize is the head's latest word on it, by a seat or by the timetable.
func (k *timekeeper) groupSize() int {
	return max(k.boxes[0].Size(k.round), min(int(k.timetable.Voters), int(k.rules.Stride)))
}

// keepTime runs the rounds, or follows the head.
func (n *Node) keepTime() {
	k := &n.time
	if k.timetable.Version == 0 || n.engine.Grid.Slot == 0 {
		return
	}
	n.ageTimetable()
	if !k.voting && !k.stale && n.Synced() && (!k.running || n.now.Sub(k.followedAt) >= time.Second) {
		n.followHead()
	}
	if k.running && len(k.boxes) > 0 {
		n.runRounds()
	}
}

// takeCharter takes up the head's rules and seats. The clock runs on through a change.
func (n *Node) takeCharter(rules *wire.Rules, grants []wire.Grant, nodeKey security.Key) {
	k, old := &n.time, n.time.boxes
	if int(rules.Protocol) >= len(config.Protocols) { // a later version's, so we only follow the head
		rules.Protocol, grants = 0, nil
	}
	// A voter carries on through a new term. A classic protocol knows its neighbours by their cells.
	newTerm := rules.Layout != k.rules.Layout
	afresh := k.protocol == nil || len(grants) == 0 || rules.Protocol != k.rules.Protocol || newTerm && k.isClassic()
	if newTerm {
		k.round, k.open, k.neighbours = 0, false, map[uint8]uint32{}
	}
	k.rules, k.boxes = *rules, nil
	for i, g := range grants {
		var box *ballot.Box
		if i < len(old) && old[i].Seat().Term == g.Seat.Term && old[i].Seat().Group == g.Seat.Group {
			box = old[i]
			box.Renew(g.Seat, nodeKey)
		} else {
			box = ballot.NewBox(g.Seat, nodeKey, maskGroupKey(g.Key, nodeKey, &g.Seat), rules.Head)
		}
		box.Indicator = rules.Indicator
		k.boxes = append(k.boxes, box)
	}
	if afresh {
		n.resetProtocol()
	}
	k.voter.Settings = median.Settings{
		Round: n.roundTime(), Quorum: float64(rules.QuorumPercent) / 100,
		MaxSteer: radio.PPM(rules.MaxSteer) / 1000, Merging: rules.Groups > 1, BridgeWeight: int(rules.BridgeWeight),
	}
}

func (n *Node) roundTime() time.Duration {
	return time.Duration(n.time.rules.Slots) * n.network.Timeslot.Length
}

func (n *Node) resetProtocol() {
	k := &n.time
	var settings median.Settings
	if k.voter != nil {
		settings = k.voter.Settings
	}
	k.voter = median.NewVoter(&k.clock, settings)
	k.voter.IsHead = n.isHead()
	k.protocol, k.voting, k.outcome, k.unlocked = k.voter, false, clustertime.Outcome{}, 0
	if k.isClassic() {
		founder := n.isHead() && k.rules.RoundAt(n.asn) <= k.rules.FirstRound
		k.protocol = classic.New(string(k.name()), &k.clock, classic.Config{
			Self: n.cfg.Addr, Head: n.isHead(), Founder: founder, Round: n.roundTime(), Rand: n.cfg.Rand,
		})
	}
	if n.cfg.WrapProtocol != nil {
		k.protocol = n.cfg.WrapProtocol(k.protocol)
	}
}

func (k *timekeeper) name() config.Protocol { return config.Protocols[k.rules.Protocol] }

func (k *timekeeper) isClassic() bool { return k.name().IsClassic() }

func maskGroupKey(key, nodeKey security.Key, s *ballot.Seat) security.Key {
	return wire.Mask(key, nodeKey, "group", radio.EUI64(s.Term)<<8|radio.EUI64(s.Group))
}

// stopTime is for a cluster that keeps none.
func (n *Node) stopTime() {
	n.endHoldover("cluster time was turned off")
	n.time = timekeeper{skew: n.time.skew}
}

// VouchesForTime reports whether cluster time is fit for applications: a quorum has lately
// agreed on it, or it comes from a head that is within reach. A classic protocol's is not
// steered to UTC, and never locks.
func (n *Node) VouchesForTime() bool {
	k := &n.time
	if k.voting {
		return k.outcome.Locked && n.now.Sub(k.agreedAt) < failuresUnlocked*n.roundTime()
	}
	return k.running && !k.stale && k.skew == 0 && n.Synced() && n.uplink.cutOff == 0
}
