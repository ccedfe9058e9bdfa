package node

import (
	"time"

	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// A reservation reaches as far ahead as the node has been running, within these
	// bounds, and is renewed with a third to go: 36 writes a day in the end.
	shortestReservation, longestReservation = 2 * time.Minute, time.Hour

	saveRetry = 10 * time.Second
)

// ledger keeps the engine to slots that are reserved on disk, so that no crash
// can make it use a nonce twice.
type ledger struct {
	state *state.State
	// held is what this run has reserved for the present keys. While there is one,
	// the engine knows exactly what has been used.
	held    tsch.Window
	retryAt radio.Instant
	failing bool
}

// span returns what is known of the slots used under the present keys.
func (n *Node) span() state.Span {
	if n.keys.file == nil {
		return state.Span{}
	}
	used := max(n.engine.Unused, n.ledger.held.From)
	if n.ledger.held.Until > 0 {
		return state.Span{Used: used, Reserved: used}
	}
	span := n.ledger.state.Span(n.keys.fingerprints)
	return state.Span{Used: max(span.Used, used), Reserved: max(span.Reserved, used)}
}

func (n *Node) slots(d time.Duration) radio.ASN { return radio.ASN(d / n.network.Timeslot.Length) }

func (n *Node) reach() radio.ASN {
	return n.slots(max(shortestReservation, min(n.now.Sub(n.started), longestReservation)))
}

// permit lets the engine send from a slot on, which must be known to be unused.
func (n *Node) permit(from radio.ASN) {
	l := &n.ledger
	n.asn = from
	if n.keys.file == nil && !n.isHead() {
		l.held = tsch.Window{Until: radio.MaxASN + 1}
	}
	l.held = tsch.Window{From: from, Until: max(from, l.held.Until)}
	l.retryAt = 0
	n.order(tsch.Command{Op: tsch.OpPermit, Permit: l.held})
	n.renew()
}

// renew extends a reservation that is running out.
func (n *Node) renew() {
	l := &n.ledger
	if n.asn+n.reach()/3 < l.held.Until || l.held.Until > radio.MaxASN || n.now < l.retryAt {
		return
	}
	if err := n.reserve(n.keys.fingerprints); err != nil {
		left := time.Duration(l.held.Until-min(n.asn, l.held.Until)) * n.network.Timeslot.Length
		reason := err.Error() + "; nothing is sent until it can be written"
		if left > 0 {
			reason = err.Error() + "; sending stops in " + left.Round(time.Second).String()
		}
		l.retryAt, l.failing = n.now.Add(saveRetry), true
		n.notify(StateUnwritable, 0, reason)
	}
}

// reserve stores a reservation for some keys, and then passes it to the engine.
func (n *Node) reserve(keys []string) error {
	l := &n.ledger
	until := max(l.held.Until, min(n.asn+n.reach(), radio.MaxASN+1))
	next := l.state.With(keys, state.Span{Used: min(max(n.asn, l.held.From), until), Reserved: until})
	next.Anchor, next.Hops = state.Anchor{}, n.uplink.metric
	if g := n.engine.Grid; n.isHead() {
		next.Anchor = state.Anchor{Boot: n.cfg.Boot, ASN: g.ASN, Start: g.Start, Slot: g.Slot, Rate: g.Rate}
		next.StockMotes = n.members.anyStock(n) || next.StockMotes && n.elapsed() < longestOutage // they need time to come back
		next.DODAGVersion = new(n.router.Root.Version())
	}
	if err := n.host.Save(next); err != nil {
		return err
	}
	if l.failing {
		n.notify(StateWritable, 0, "")
	}
	l.state, l.held.Until, l.failing = next, until, false
	n.order(tsch.Command{Op: tsch.OpPermit, Permit: l.held})
	return nil
}

// condemn gives up the rest of an old reservation. A network whose ASN has gone
// back will pass through it again, and then being live would prove nothing.
func (n *Node) condemn() {
	reserved := n.ledger.state.Span(n.keys.fingerprints).Reserved
	n.store(state.Span{Used: reserved, Reserved: reserved})
}

// settle stores how far this run has sent. The next run would otherwise take a
// network that has gone back to within our reservation for the one that we left.
func (n *Node) settle() {
	span := n.ledger.state.Span(n.keys.fingerprints)
	if used := n.engine.Unused; used > span.Used && used <= span.Reserved {
		n.store(state.Span{Used: used, Reserved: span.Reserved})
	}
}

// store records a span that permits nothing new, so it holds even if the disk fails.
func (n *Node) store(span state.Span) {
	l := &n.ledger
	l.state = l.state.With(n.keys.fingerprints, span)
	if err := n.host.Save(l.state); err != nil {
		n.notify(StateUnwritable, 0, err.Error())
	}
}
