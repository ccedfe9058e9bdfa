package node

import (
	"slices"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/firewall"
	"github.com/tschd/tschd/security/judge"
	"github.com/tschd/tschd/security/trust"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/guard"
)

const (
	// grace is how long a parent that only disagrees keeps our traffic. An honest one that
	// was itself misled comes back in that time.
	grace = 10 * time.Second
	// settleTime lets the servo lock to a new source before the guard learns from it.
	settleTime = 15 * time.Second
	// longestPause in learning can be bridged by one fit. After longestAdrift, whatever time
	// there is is better than a prediction.
	longestPause, longestAdrift = 30 * time.Second, 2 * time.Minute
	// lastResort is the hops that a distrusted neighbour adds to a path.
	lastResort = 30
)

// defence is a member's side of SMTSF.
type defence struct {
	guard     guard.Guard
	base      tsch.Grid // perfect time, from which phases are counted
	learned   radio.Instant
	depth     int // in the DODAG, then
	learnFrom radio.Instant
	steeredAt radio.Instant
	movedAt   radio.Instant // when the grid last stepped

	// heldSince is when the member began to keep time by its own crystal; else zero.
	heldSince  radio.Instant
	adoptedAt  radio.Instant // a parent that has yet to agree
	changedAt  radio.Instant // the parent
	rejected   radio.EUI64
	rejectedAt radio.Instant
	upsetAt    radio.Instant // when a liar last kept it from its usual path
	// doubtful is set while it follows a source that it does not trust, for want of another.
	doubtful     bool
	ownUpUntil   radio.Instant
	steppedUntil radio.Instant // it may hold a witness's time without a prediction
	warning      warning
	leapt        radio.EUI64 // the last parent whose time did

	peers       []*peer
	usage       trust.Usage
	paths       []radio.EUI64 // the spare time sources that are kept measured
	testifiedAt radio.Instant // of all of them
	reviewAt    radio.Instant
	blacklist   []wire.Entry
	asked       []radio.EUI64
	floods      firewall.FloodWatch
}

// restart begins a stay in a network. What is known against liars is kept.
func (d *defence) restart(g tsch.Grid) {
	if d.guard.Restart(); d.base.Slot != 0 {
		d.movedAt = g.Start
	}
	d.base, d.doubtful = tsch.Grid{ASN: g.ASN, Start: g.Start, Slot: g.Slot}, false
	d.heldSince, d.adoptedAt, d.rejected, d.learnFrom = 0, 0, 0, 0
}

func (d *defence) phase(g tsch.Grid, at radio.Instant) time.Duration {
	asn := g.SlotAt(at)
	return g.At(asn, 0).Sub(d.base.At(asn, 0))
}

func (d *defence) listed(addr radio.EUI64) (e wire.Entry, ok bool) {
	if i := slices.IndexFunc(d.blacklist, func(e wire.Entry) bool { return e.Node == addr }); i >= 0 {
		return d.blacklist[i], true
	}
	return e, false
}

// isRoot reports whether an address is the head's, whose time is right by definition.
func (n *Node) isRoot(addr radio.EUI64) bool {
	root := n.router.Member.Place().Root
	return root.IsValid() && ipv6.EUI64Of(root) == addr
}

// taint says why a neighbour's time is known not to be the head's, if it is.
func (n *Node) taint(addr radio.EUI64) string {
	d := &n.defence
	entry, _ := d.listed(addr)
	switch verdict, p := d.guard.Verdict(addr), d.find(addr); {
	case n.isDelayed(addr):
		return "frames to or from it are being delayed"
	case n.isRoot(addr):
	case entry.FalseTime:
		return "it is blacklisted for false time"
	case p != nil && p.doubtful:
		return "it has no trusted source itself"
	case verdict > guard.Disagrees:
		return verdict.String()
	}
	return ""
}

// distrust says why a neighbour is not taken time from, if it is not.
func (n *Node) distrust(addr radio.EUI64) string {
	if reason := n.taint(addr); reason != "" || n.isRoot(addr) && !n.awaitsExchange(addr) {
		return reason
	}
	return n.defence.guard.Verdict(addr).String()
}

func (n *Node) onSample(e *tsch.Event) {
	if !n.cfg.Protection.SMTSF {
		return
	}
	if n.phase == leading {
		n.hearTime(e)
	}
	if n.phase != joined {
		return
	}
	d := &n.defence
	// A coarse timer, as on a stock mote, is no lie.
	d.guard.Tolerance = max(n.cfg.Thresholds.TimeTolerance, 4*n.engine.Jitter)
	agreed := d.guard.Observe(guard.Sample{
		From: e.Peer, At: e.At, Offset: e.Offset, Grid: d.phase(e.Grid, e.At), Parent: e.Peer == n.uplink.parent,
		Anchored: n.engine.Locked && d.heldSince == 0 && !d.doubtful && !n.adrift(),
	})
	p := d.peer(e.Peer, n.now)
	p.trust.Timed(agreed)
	if !agreed || !d.guard.CanPredict() {
		n.noteOffset(p)
	}
	if e.Peer == n.uplink.parent && (!agreed || d.heldSince != 0) {
		n.guardTime()
	}
}

// guardTime keeps the grid from following a parent that is not trusted. It holds on by
// the crystal while RPL looks for another. If there is none it follows after all, since
// a node that kept apart would cut its subtree off, but no longer calls itself synced.
func (n *Node) guardTime() {
	if n.time.holdover.since != 0 {
		return
	}
	d, parent := &n.defence, n.uplink.parent
	reason := ""
	if n.cfg.Protection.Enforces() {
		reason = n.distrust(parent)
	}
	if d.leapt != parent && d.guard.Verdict(parent) == guard.Impossible && !n.isRoot(parent) {
		d.leapt = parent
		n.reportOffTime()
	}
	// The servo would take a new parent's first sample on trust.
	probation := n.cfg.Protection.Enforces() && d.adoptedAt != 0 && !n.isRoot(parent) && !d.guard.Proven(parent, d.adoptedAt)
	hold := (reason != "" || probation) && (d.guard.CanPredict() || n.now < d.steppedUntil)
	if hold && d.heldSince == 0 {
		d.heldSince, d.steeredAt = n.now, 0
	}
	if hold && reason != "" && d.rejected != parent {
		d.guard.RollBack(parent)
		d.rejected, d.rejectedAt, d.steeredAt = parent, n.now, 0
		n.notify(TimeRejected, parent, reason)
	}
	if hold && n.mustYield() {
		d.guard.Yield(n.taint(parent) != "")
		hold = false
	}
	if !hold {
		d.adoptedAt, d.rejected = 0, 0
	}
	if hold {
		n.steer(d.rejectedAt >= d.heldSince)
	} else if d.heldSince != 0 {
		if d.heldSince = 0; d.rejectedAt > d.learned {
			d.learnFrom = n.now.Add(settleTime)
		}
		n.order(tsch.Command{Op: tsch.OpHold})
	}
	n.setDoubt(!hold && reason != "" && n.taint(parent) != "", reason)
	n.learn(hold, reason == "")
}

// learn gives the guard the grid's latest phase, if that is the head's time as far as we know.
func (n *Node) learn(holding, trusted bool) {
	d, e := &n.defence, &n.engine
	if !holding && e.Locked && e.Offset.Abs() > judge.Off*d.guard.Tolerance/2 {
		if d.movedAt = e.Heard; !d.guard.CanPredict() { // what it has learned so far is of another time
			d.guard.Restart()
			d.learnFrom = n.now.Add(settleTime)
		}
	}
	if n.onDetour() || holding && !trusted {
		d.upsetAt = n.now
	}
	if pause := n.now.Sub(d.learned); d.guard.CanPredict() && (holding || n.adrift() && pause < longestAdrift) {
		if pause > longestPause {
			d.guard.Break()
		}
		return
	}
	if e.Locked && trusted && !holding && e.Heard > d.learned && e.Heard >= d.learnFrom && n.cfg.Protection.SMTSF {
		d.learned, d.depth = e.Heard, n.router.Member.Place().Depth
		d.guard.Learn(e.Heard, d.phase(e.Grid, e.Heard))
		if d.guard.Verdict(n.uplink.parent) != guard.Accepted { // by the head, or we only observe
			d.guard.Restart()
		}
	}
}

// onDetour reports whether our rank has leapt, as it does below a parent of last resort.
func (n *Node) onDetour() bool {
	return n.defence.learned != 0 && n.router.Member.Place().Depth > n.defence.depth+lastResort/2
}

// adrift reports whether our time may not be coming from the head. Nodes that are repairing
// their routes follow each other in loops, or a neighbour that is holding on by its crystal.
func (n *Node) adrift() bool {
	place := n.router.Member.Place()
	return place.Parent == 0 || !place.Confirmed && n.now.Sub(n.defence.changedAt) < time.Minute || n.onDetour()
}

// mustYield reports whether holding on has gone as far as a crystal allows. If it is ours
// that has changed, the parent must be followed again before it is out of earshot.
func (n *Node) mustYield() bool {
	d, parent := &n.defence, n.uplink.parent
	source := d.guard.Source(parent)
	return n.now.Sub(d.heldSince) > n.cfg.Thresholds.SyncTimeout*3/2 ||
		source != nil && source.Verdict == guard.Disagrees && source.Offset.Abs() > n.network.Timeslot.RxWait/3 && n.now.Sub(d.heldSince) > time.Minute
}

// steer puts the grid where the guard predicts it or, while a new parent is only on probation,
// leaves it to run on.
func (n *Node) steer(predicted bool) {
	d := &n.defence
	if n.now.Sub(d.steeredAt) < 2*time.Second || !d.guard.CanPredict() {
		return
	}
	d.steeredAt = n.now
	if !predicted {
		n.order(tsch.Command{Op: tsch.OpHold, On: true, Grid: n.engine.Grid})
		return
	}
	phase, rate := d.guard.Predict(n.now)
	asn := n.engine.Grid.SlotAt(n.now)
	n.order(tsch.Command{Op: tsch.OpHold, On: true, Grid: tsch.Grid{ASN: asn, Start: d.base.At(asn, 0).Add(phase), Slot: d.base.Slot, Rate: rate}})
}

func (n *Node) setDoubt(doubtful bool, reason string) {
	d := &n.defence
	if doubtful == d.doubtful {
		return
	}
	if d.doubtful = doubtful; doubtful {
		n.notify(TimeDoubtful, n.uplink.parent, reason)
	} else {
		d.learnFrom = n.now.Add(settleTime)
		n.notify(TimeTrusted, n.uplink.parent, "")
	}
	n.reporter.within(n, 0, 5*time.Second)
}

// penalty is what RPL adds to the rank through a neighbour, in hops. A distrusted one is
// a last resort and is never barred, so no blacklist can cut a subtree off.
func (n *Node) penalty(addr radio.EUI64) (hops float64) {
	const perTrust = 4
	d := &n.defence
	if !n.cfg.Protection.Enforces() {
		return 0
	}
	_, listed := d.listed(addr)
	inGrace := addr == n.uplink.parent && (d.rejected != addr || n.now.Sub(d.rejectedAt) < grace) && d.adoptedAt == 0
	if listed && !n.isRoot(addr) || n.taint(addr) != "" || !inGrace && n.distrust(addr) != "" {
		return lastResort
	}
	if p := d.find(addr); p != nil {
		return perTrust * max(0, 0.5-p.trust.Trust(d.usage, n.cfg.Thresholds.UsageWeight))
	}
	return 0
}
