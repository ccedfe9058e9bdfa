package node

import (
	"cmp"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/rpl"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// noPath is the join metric of a node that is about to leave. Stock motes too
	// leave a parent that sends it.
	noPath = 0xff
	// deepest is the highest join metric that stock motes will join.
	deepest = 30

	// farewell is how long a node advertises noPath before it leaves: at least one
	// of Orchestra's beacon cells.
	farewell = 5 * time.Second
	// holdDownTime lets that reach its descendants.
	holdDownTime = 30 * time.Second
	// trialTime, and up to twice as much again, passes before a key for a new parent is asked for.
	trialTime = 2 * time.Minute
	// repairTime is what RPL needs to find another parent, if there is one.
	repairTime = 15 * time.Second
)

// uplink is where a member takes its time from. That is the sender of the beacon
// that it joined, and then its RPL parent, so RPL's rules keep time free of cycles.
type uplink struct {
	parent    radio.EUI64
	leaving   bool          // the parent has advertised noPath
	settledAt radio.Instant // when a new parent's trial ends
	// live is set once an ACK has shown that the beacons are no replay. Without keys nothing could.
	live   bool
	synced bool // in this stay
	// orphaned is when RPL lost its parent; zero while it has one, or has had none.
	// Orphans go on giving each other the time, so only this can end their stay.
	orphaned radio.Instant
	// cutOff is when it first did so since the head last acknowledged a route; else zero.
	cutOff  radio.Instant
	leaveAt radio.Instant
	version uint8 // of the DODAG, when the head last became reachable

	advertising bool
	advertised  uint8
	doubtful    bool  // as advertised
	metric      uint8 // the last that was not noPath
}

// holdDown keeps a node from joining its own descendants.
type holdDown struct {
	metric uint8
	until  radio.Instant
}

func (h holdDown) admits(metric uint8, now radio.Instant) bool {
	return metric < noPath && (h.metric == 0 || now >= h.until || metric <= h.metric)
}

func (n *Node) hearBeacon(e *tsch.Event) {
	member := n.router.Member
	member.Heard(n.now, e.Peer, e.RSSI)
	if n.defence.peer(e.Peer, n.now).doubtful = e.Beacon.Doubtful; e.Beacon.Doubtful {
		n.defence.guard.Pardon(e.Peer)
	}
	if e.Peer == n.uplink.parent {
		n.uplink.leaving = e.Beacon.JoinMetric == noPath
	}
	if e.Beacon.JoinMetric == noPath {
		member.Gone(n.now, e.Peer)
	}
}

// onParentChange makes the time parent follow the RPL parent.
func (n *Node) onParentChange(c rpl.Change) {
	u := &n.uplink
	switch c.Kind {
	case rpl.NewParent:
		if c.Peer != u.parent || u.orphaned != 0 {
			n.notify(ParentChanged, c.Peer, c.Reason)
		}
		if c.Peer != u.parent {
			u.parent, u.leaving = c.Peer, false
			u.settledAt = n.now.Add(trialTime + time.Duration(n.cfg.Rand.Int64N(int64(2*trialTime))))
			n.order(tsch.Command{Op: tsch.OpFollow, Peer: c.Peer})
			n.defence.adoptedAt, n.defence.changedAt = n.now, n.now
			n.guardTime()
		}
		u.orphaned = 0
		n.reporter.soon(n)
	case rpl.Detached:
		u.orphaned, u.cutOff = n.now, cmp.Or(u.cutOff, n.now)
		n.notify(Detached, c.Peer, c.Reason)
	case rpl.Reachable:
		n.notify(Reachable, 0, "at "+n.router.Address().String())
		// After a short repair the head still knows us, and the network has no room for telling it.
		version := n.router.Member.Place().Version
		known := u.cutOff != 0 && n.now.Sub(u.cutOff) < n.cfg.Thresholds.MemberTimeout/2 && n.reporter.started && version == u.version
		u.cutOff, u.version = 0, version
		n.endHoldover("the head is back")
		if n.reporter.restart(n); !known {
			n.receipts.due(n)
		}
	default:
	}
}

// parentHasSettled reports whether the parent is likely to stay.
func (n *Node) parentHasSettled() bool {
	return n.router.Member.Place().Confirmed && !n.engine.Crowded && (n.exchanges.keyFor == 0 || n.now >= n.uplink.settledAt)
}

// keepUplink leaves a network that has lost its head, and keeps our beacons true.
func (n *Node) keepUplink() {
	u, place := &n.uplink, n.router.Member.Place()
	orphaned := n.now.Sub(u.orphaned)
	pathless := place.Parent == 0 && (u.leaving && orphaned > repairTime || u.orphaned != 0 && orphaned > n.cfg.Thresholds.SyncTimeout)
	if cutOff := n.now.Sub(u.cutOff); u.cutOff != 0 { // a parent whose own path is stale is none
		patience := 2 * n.cfg.Thresholds.SyncTimeout
		if n.defence.upsetAt > u.cutOff { // then the head is not gone, but all are sending it new routes
			patience *= 2
		}
		pathless = (pathless || cutOff > patience) && !n.outlasts(cutOff)
	}
	switch {
	case !pathless:
		u.leaveAt = 0
	case u.leaveAt == 0 && u.advertising:
		u.leaveAt = n.now.Add(farewell)
	case n.now > u.leaveAt:
		n.lose("it has no path to the head")
		return
	}
	if place.Parent != 0 {
		u.metric = joinMetric(place)
	}
	n.advertise(pathless, place.Reachable)
}

// joinMetric is RFC 8180's, except that 1 marks the head's own children, which must
// hurry their beacons when it falls silent.
func joinMetric(p rpl.Place) uint8 {
	if p.Parent == ipv6.EUI64Of(p.Root) {
		return 1
	}
	return uint8(max(2, min(p.Depth, deepest)))
}

// advertise passes time on once it is worth having, and warns the children when it
// is about to end. Until the parent has answered, that time may be a replay.
func (n *Node) advertise(pathless, reachable bool) {
	u, e := &n.uplink, &n.engine
	following := e.State == tsch.Following && e.Epoch == n.epoch
	metric := u.metric
	if u.orphaned != 0 && metric > 1 {
		metric = deepest // so that the hold-down of those who have left keeps them from us
	}
	if pathless || following && n.now.Sub(e.Heard) > n.cfg.Thresholds.SyncTimeout-farewell {
		metric = noPath
	}
	doubtful := n.defence.doubtful || n.now < n.defence.ownUpUntil
	first := !u.advertising && following && e.Locked && e.Answered && reachable && metric != noPath
	if !first && (!u.advertising || metric == u.advertised && doubtful == u.doubtful) {
		return
	}
	op := tsch.OpMetric
	if first || metric == noPath || u.advertised == noPath || doubtful != u.doubtful {
		op = tsch.OpAdvertise
	}
	u.advertising, u.advertised, u.doubtful = true, metric, doubtful
	n.order(tsch.Command{Op: op, Metric: metric, On: doubtful})
}
