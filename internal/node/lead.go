package node

import (
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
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
