package node

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// silentRounds is how long a voter's parent is silent before the group's slots stand in.
	silentRounds = 3
	// regainTime lets a branch make up its drift, a hop at a time, before the guard learns from it.
	regainTime = time.Minute
	// strayLead is further than two groups that began on one grid can drift apart.
	strayLead radio.ASN = 1000
)

// holdover keeps one slot grid among the voters while the head is away.
type holdover struct {
	since    radio.Instant   // zero when not in it
	rate     radio.PPM       // of the grid when it began
	steadyAt radio.Instant   // when a round last showed where the others' slots are
	headAt   radio.Instant   // when the head was last heard
	offsets  []time.Duration // this round's voters' slot boundaries, minus ours
}

func (n *Node) holdoverTime() time.Duration {
	return time.Duration(n.time.rules.HoldoverS) * time.Second
}

// holdGrid moves the slots by a step, to where the others' are. The engine counts that as a sample,
// so if rounds fail or the time is up, its sync timeout ends the stay as usual.
func (n *Node) holdGrid(step time.Duration) {
	h := &n.time.holdover
	if h.steadyAt = n.now; n.phase != joined {
		return
	}
	if h.since == 0 {
		wait := min(max(silentRounds*n.roundTime(), n.network.KeepAlive+n.network.EBPeriod), n.cfg.Thresholds.SyncTimeout/2)
		cutOff := n.uplink.cutOff != 0 && n.now.Sub(n.uplink.cutOff) > repairTime && n.now.Sub(h.headAt) > wait
		if !cutOff && n.now.Sub(n.engine.Heard) < wait || n.holdoverTime() == 0 {
			return
		}
		n.defence.heldSince = 0
		h.since, h.rate = n.now, n.engine.Grid.Rate
		n.defence.guard.Restart()
		n.notify(HoldoverBegan, n.uplink.parent, "for up to "+n.holdoverTime().String())
	}
	if n.now.Sub(h.since) > n.holdoverTime() {
		return
	}
	// Without the leak, the least bias in the timestamps would add up in the rate.
	const rateGain, leak = 0.3, 0.1
	grid := n.engine.Grid
	rate := grid.Rate + leak*(h.rate-grid.Rate) + rateGain*max(-1, min(clustertime.RateOf(step, n.roundTime()), 1))
	n.order(tsch.Command{
		Op: tsch.OpHold, On: true, Grid: tsch.Grid{ASN: n.asn, Start: grid.At(n.asn, 0).Add(step), Slot: grid.Slot, Rate: rate},
		Urgent:  h.headAt != 0,                                     // which hurries our beacons, for the head to find when it returns
		Lookout: n.now.Sub(h.since) > n.cfg.Thresholds.SyncTimeout, // a lost parent is replaced sooner
	})
}

// noteTimeSource ends the holdover once the head's time is to be had again. Among orphans, a
// parent's is not that.
func (n *Node) noteTimeSource(from radio.EUI64) {
	if n.isRoot(from) {
		n.time.holdover.headAt = n.now
	}
	if from == n.uplink.parent && (n.isRoot(from) || n.uplink.cutOff == 0) {
		n.endHoldover("the time parent is back")
	}
}

// onStray leaves the holdover for a head that has begun another grid. No recording can pass
// for that: it is ahead of our slots, or a new head's and younger than the holdover.
func (n *Node) onStray(e *tsch.Event) {
	began := n.time.holdover.since
	if began == 0 {
		return
	}
	newHead := e.Beacon.JoinMetric == 0 && !n.isRoot(e.Peer) && e.Beacon.ASN > n.engine.Grid.SlotAt(began)
	if e.Beacon.JoinMetric == noPath || !newHead && e.Beacon.ASN < e.ASN+strayLead {
		return
	}
	const reason = "the head has begun another grid"
	n.endHoldover(reason + ", heard from " + e.Peer.String())
	n.lose(reason)
	n.consider(e)
}

func (n *Node) endHoldover(reason string) {
	if h := &n.time.holdover; h.since != 0 {
		h.since, n.defence.learnFrom = 0, n.now.Add(regainTime)
		n.order(tsch.Command{Op: tsch.OpHold})
		n.notify(HoldoverEnded, 0, reason)
	}
}

// outlasts reports whether the group is keeping the slots of a member that has had no route
// to the head for so long.
func (n *Node) outlasts(orphaned time.Duration) bool {
	h := &n.time.holdover
	return h.steadyAt != 0 && orphaned < n.holdoverTime() && n.now.Sub(h.steadyAt) < n.cfg.Thresholds.SyncTimeout
}
