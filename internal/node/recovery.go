package node

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// moteSearch is how long a head listens for stock motes. They beacon on a random channel
	// every 16 s, and keep each other on a grid that the head has given up.
	moteSearch = 3 * time.Minute
	// longestOutage is how far beyond the reservation the slot of a sealed frame is sought.
	longestOutage = 15 * time.Minute
	// tryTime is the pause that each slot tried in vain earns, so that forged frames cannot keep
	// the processor busy.
	tryTime = 100 * time.Microsecond
)

// recoveryTime lets a member's beacons come round to every channel. After the sync timeout there
// would be nobody left to hear, except in holdover: there, giving up too soon makes them all rejoin.
func (n *Node) recoveryTime() time.Duration {
	const holdoverRounds = 3
	round := time.Duration(n.network.Hopping.Len())*n.network.EBPeriod + 5*time.Second
	if round = min(round, n.cfg.Thresholds.SyncTimeout); n.allowsHoldover() {
		round *= holdoverRounds
	}
	if n.isHead() && n.ledger.state.StockMotes {
		return max(round, moteSearch)
	}
	return round
}

// recoverable reports whether a beacon can be of the grid that this head last kept.
func (n *Node) recoverable(asn radio.ASN) bool {
	span := n.ledger.state.Overall()
	return asn >= span.Used && asn < span.Reserved+leap
}

// onSealed finds the slot of a member's data frame, as the one whose nonce fits its MIC. That is
// then as good as a beacon, and no better: a member must still answer in it.
func (n *Node) onSealed(e *tsch.Event) {
	var f frame.Frame
	if n.phase != scanning || n.now < n.searchAt || f.Parse(e.Payload.Bytes()) != nil || !n.keys.holds(f.KeyIndex) {
		return
	}
	cipher, reserved := security.NewCipher(n.keys.file.Link[f.KeyIndex]), n.ledger.state.Overall().Reserved
	first := max(n.ledger.state.Overall().Used, reserved-min(reserved, n.slots(longestReservation)))
	n.searchAt = n.now.Add(time.Second)
	for asn, end := first, min(reserved+n.slots(longestOutage), radio.MaxASN); asn < end; asn++ {
		if !n.network.Carries(f.Dst.Long, asn, e.Channel) {
			continue
		}
		if f.Open(cipher, f.Src.Long, asn) == nil {
			n.consider(&tsch.Event{Peer: f.Src.Long, At: e.At, Beacon: frame.Beacon{ASN: asn}})
			return
		}
		n.searchAt = n.searchAt.Add(tryTime)
	}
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
