package node

import (
	"cmp"
	"fmt"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/guard"
)

const proofTimeout = 5 * time.Second

func (n *Node) scan() {
	n.uplink = uplink{}
	n.stopRouter()
	n.time.stale = !n.isHead()
	n.time.holdover, n.time.open = holdover{}, false
	n.exchanges.restart()
	n.enter(scanning, tsch.Command{Op: tsch.OpScan, Network: n.network, On: n.isHead()})
}

func (n *Node) keepScanning() {
	if n.isHead() && n.now.Sub(n.started) > n.recoveryTime() {
		// Even if the last grid could be resumed: members in holdover may have drifted out of
		// its earshot, and they leave only for one that is far ahead.
		n.leadAnew("no member answered, so ")
	}
}

// consider joins the sender of a beacon, if that is safe.
func (n *Node) consider(e *tsch.Event) {
	asn, span := e.Beacon.ASN, n.span()
	join := tsch.Command{Op: tsch.OpJoin, Peer: e.Peer, Network: n.advertised(&e.Beacon)}
	timeslot := &join.Network.Timeslot
	join.Grid = tsch.Grid{ASN: asn, Start: e.At.Add(-timeslot.TxOffset), Slot: timeslot.Length}
	if d := &n.defence; n.cfg.Protection.SMTSF && d.base.Slot == timeslot.Length && !e.Beacon.Doubtful {
		d.guard.Meet(e.Peer, e.At, d.phase(join.Grid, e.At), timeslot.RxWait/2)
	}

	switch {
	case n.isHead() && (!n.recoverable(asn) || join.Network != n.network):
		return
	case !n.isHead() && (!n.holdDown.admits(e.Beacon.JoinMetric, n.now) || n.shuns(e)), join.Validate() != nil:
		return
	case asn < span.Used && span.Used == span.Reserved:
		n.wentBack(e.Peer, asn, span.Used)
		n.settle()
		return
	case !n.isHead() && n.awaitsFresher(join.Grid):
		return
	}
	if !n.isHead() {
		n.keys.hear(e.Key)
		n.sendKeys()
	}
	n.network = join.Network
	join.Network.IdleListening = e.Beacon.IdleListening
	n.uplink.parent = e.Peer
	n.defence.peer(e.Peer, n.now).doubtful = e.Beacon.Doubtful

	// A beacon may be a replay, so ask under an address that has never been used,
	// and see if anyone answers. That is needed even where our own slots are safe:
	// once joined we answer such questions, and would vouch for the replayed time.
	// A node with no past is spared: the engine answers none until it has had an answer itself.
	if n.isHead() || span.Reserved > 0 {
		join.Alias = RandomAddress(n.cfg.Rand.Uint64())
		n.enter(proving, join)
		return
	}
	n.enter(joined, join)
	n.startMember(join.Grid)
	n.permit(asn)
}

// shuns makes a beacon that is known to be tainted wait a round for a better one.
func (n *Node) shuns(e *tsch.Event) bool {
	entry, _ := n.defence.listed(e.Peer)
	tainted := e.Beacon.Doubtful || entry.FalseTime || n.defence.guard.Verdict(e.Peer) > guard.Disagrees
	return tainted && n.cfg.Protection.Enforces() && n.elapsed() < n.recoveryTime()
}

// advertised returns our network, with whatever a beacon spells out.
func (n *Node) advertised(b *frame.Beacon) tsch.Network {
	network, _ := engineNetwork(n.cfg.Network) // New has checked it
	if b.Timeslot.Length > 0 {
		network.Timeslot = b.Timeslot
	}
	if b.Hopping.Len() > 0 {
		network.Hopping = b.Hopping
	}
	if len(b.Slotframe.Links()) > 0 {
		network.Slotframe, network.Orchestra = b.Slotframe, false
	}
	return network
}

// RandomAddress makes a locally administered, individual EUI-64 of random bits.
func RandomAddress(bits uint64) radio.EUI64 {
	const group, local = 1 << 56, 1 << 57
	return radio.EUI64(bits&^group | local)
}

func (n *Node) awaitProof() {
	span := n.span()
	switch {
	case n.engine.State == tsch.Idle || !n.engine.Answered && n.elapsed() > n.proofTime():
		n.timeline.snubs++
		n.tryNextKey()
		n.scan()
	case !n.engine.Answered:
	case n.isHead():
		n.takeOver()
	case n.asn < span.Used:
		n.wentBack(n.engine.Parent, n.asn, span.Reserved)
		n.condemn()
		n.scan()
	default:
		n.phase = joined
		n.startMember(n.engine.Grid)
		n.permit(n.asn + 1)
		n.stayJoined()
	}
}

// proofTime allows for a few attempts, however far apart the cells are.
func (n *Node) proofTime() time.Duration {
	const orchestraCells = 31
	slots := cmp.Or(n.network.Slotframe.Size, orchestraCells)
	return max(proofTimeout, 20*time.Duration(slots)*n.network.Timeslot.Length)
}

func (n *Node) wentBack(peer radio.EUI64, asn, used radio.ASN) {
	n.diagnosis.wentBack = fmt.Sprintf("the network is at ASN %d, and this node may have sent up to %d with these keys; "+
		"unless the beacon is a replay, give every node new keys and restart them", asn, used)
	n.notify(ASNWentBack, peer, n.diagnosis.wentBack)
}

func (n *Node) stayJoined() {
	u := &n.uplink
	switch u.live = u.live || n.engine.Answered || n.keys.file == nil; {
	case !u.live && (n.engine.State == tsch.Idle || n.elapsed() > n.answerTime()):
		n.timeline.snubs++
		n.scan()
		return
	case n.engine.State == tsch.Idle:
		n.lose("nothing heard of its time for " + n.cfg.Thresholds.SyncTimeout.String())
		return
	case n.engine.State == tsch.Following && u.live && !u.synced:
		u.synced, n.timeline = true, timeline{grid: n.engine.Grid}
		n.notify(Joined, u.parent, "")
		n.diagnosis.restart(n)
	}
	n.renew()
	n.router.Member.SetCrowded(n.engine.Crowded)
	n.router.Tick(n.now)
	n.heedWarning()
	n.guardTime()
	n.keepPaths()
	n.report()
	n.sendReceipt()
	n.runExchanges()
	n.keepTime()
	n.keepUplink()
}

// lose goes back to scanning.
func (n *Node) lose(reason string) {
	if n.uplink.synced {
		n.notify(SyncLost, n.uplink.parent, reason)
		n.diagnosis.restart(n)
	}
	if n.uplink.advertising {
		n.holdDown = holdDown{n.uplink.metric, n.now.Add(holdDownTime)}
	}
	n.scan()
}
