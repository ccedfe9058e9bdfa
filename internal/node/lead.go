package node

import (
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// leap is how far beyond its reservation a head starts when it has lost the
	// grid: half a day of slots, which no member can have run on for without it.
	leap radio.ASN = 1 << 22

	// firstDay is when the ASN of a new network would have been 0, in Unix time:
	// the start of 2026. Counting from a date lets members that remember an
	// earlier network join a head that does not, if its clock is about right.
	firstDay = 1767225600
)

// startHead carries on the last grid if it can, since members then notice nothing.
func (n *Node) startHead() {
	grid, fits, resumable := n.lastGrid()
	switch {
	case resumable && (n.cfg.Alone || !n.mayBeHeldOver(grid)):
		n.lead(grid, "resumed the grid of the last run")
	case fits && !n.cfg.Alone:
		n.notify(Recovering, 0, "for up to "+n.recoveryTime().String())
		n.scan()
	default:
		n.leadAnew("")
	}
}

// lastGrid returns the stored grid, whether it suits the network, and whether our clock has
// counted on since without a break.
func (n *Node) lastGrid() (grid tsch.Grid, fits, resumable bool) {
	anchor := n.ledger.state.Anchor
	grid = tsch.Grid{ASN: anchor.ASN, Start: anchor.Start, Slot: anchor.Slot, Rate: anchor.Rate}
	fits = (&tsch.Command{Op: tsch.OpLead, Network: n.network, Grid: grid}).Validate() == nil
	return grid, fits, fits && anchor.Boot != "" && anchor.Boot == n.cfg.Boot && grid.SlotAt(n.now)+1 >= n.ledger.state.Overall().Used
}

// allowsHoldover reports whether members may be keeping the slots without us.
func (n *Node) allowsHoldover() bool {
	return n.cfg.ClusterTime.Protocol != config.NoProtocol && n.cfg.ClusterTime.Holdover > 0
}

// mayBeHeldOver reports whether they may have done that for so long that their slots have
// drifted out of earshot of ours.
func (n *Node) mayBeHeldOver(grid tsch.Grid) bool {
	return n.allowsHoldover() && n.now.Sub(grid.At(n.ledger.state.Overall().Used, 0)) > n.cfg.Thresholds.SyncTimeout
}

// recoveryTime lets a member's beacons come round to every channel. After the sync timeout there
// would be nobody left to hear, except in holdover: there, giving up too soon makes them all rejoin.
func (n *Node) recoveryTime() time.Duration {
	const holdoverRounds = 3
	round := time.Duration(n.network.Hopping.Len())*n.network.EBPeriod + 5*time.Second
	if n.allowsHoldover() {
		return holdoverRounds * min(round, n.cfg.Thresholds.SyncTimeout)
	}
	return min(round, n.cfg.Thresholds.SyncTimeout)
}

// recoverable reports whether a beacon can be of the grid that this head last kept.
func (n *Node) recoverable(asn radio.ASN) bool {
	span := n.ledger.state.Overall()
	return asn >= span.Used && asn < span.Reserved+leap
}

// takeOver takes the grid of a member that has proved to be live. It has
// counted on without a break, so this slot is beyond all that we used.
func (n *Node) takeOver() {
	grid := n.engine.Grid
	grid.Rate = n.ledger.state.Anchor.Rate // which the members have learned
	n.rescuer = n.engine.Parent
	n.lead(grid, "recovered the grid from "+n.rescuer.String())
}

// callRescuer pings the member that the grid came from, until it has a route. A stock mote
// has written our link off during the outage, and tries it again only to answer.
func (n *Node) callRescuer() {
	const callTime = 30 * time.Second
	if n.rescuer == 0 {
		return
	}
	if _, hops := n.Route(n.rescuer); hops > 0 || n.elapsed() > callTime {
		n.rescuer = 0
	}
	if n.rescuer != 0 && n.queued == 0 {
		n.router.Send(n.now, ipv6.NewICMP(ipv6.LinkLocal(n.cfg.Addr), ipv6.LinkLocal(n.rescuer), ipv6.EchoRequest, 0, []byte(pingBody)))
	}
}

func (n *Node) leadAnew(why string) {
	asn, reason := n.ledger.state.Overall().Reserved+leap, why+"started beyond the last reservation"
	if asn == leap {
		seconds := max(0, n.cfg.Wall.Unix()-firstDay)
		asn, reason = min(radio.ASN(seconds)*100, radio.MaxASN/2), "started a new network"
	}
	n.lead(tsch.Grid{ASN: min(asn, radio.MaxASN), Start: n.now, Slot: n.network.Timeslot.Length}, reason)
}

func (n *Node) lead(grid tsch.Grid, reason string) {
	n.engine.Grid = grid
	n.enter(leading, tsch.Command{Op: tsch.OpLead, Network: n.network, Grid: grid})
	n.startRoot()
	n.permit(grid.SlotAt(n.now) + 1)
	n.order(tsch.Command{Op: tsch.OpAdvertise})
	n.notify(Leading, 0, reason)
	n.diagnosis.restart(n)
}
