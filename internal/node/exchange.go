package node

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/pairwise"
)

const (
	exchangePeriod = time.Minute
	// strikes is the number of exchanges in a row that must abort for an alarm, or pass to
	// lift it. One in a few hundred honest ones meets a late timestamp.
	strikes     = 3
	delayMemory = 10 * time.Minute
	// stockCeiling caps the delay that a parent which cannot exchange may show by its ACKs.
	stockCeiling = 60 * time.Microsecond
	// lostAcks stands for a delay of which it is only known that ACKs miss their window.
	lostAcks = time.Hour
	// leastSlip is the lateness of our own frame that is more than its timestamp's noise.
	leastSlip = 10 * time.Microsecond
)

// exchanges is a member's running SPS on its time parent.
//
// A frame's SFD is at its slot's TxOffset, so t1 and t3 need not be sent afterwards: t2 − t1 is
// just how late the request seemed, and the slot grid has taken the crystals' drift out already.
// An answer that a stall has made late only aborts the exchange.
type exchanges struct {
	keyFor   radio.EUI64
	key      security.Key
	keyAsked bool // for the present parent

	peer          radio.EUI64   // that the rest is about
	at, askedAt   radio.Instant // of the next request, and the last
	nonce         radio.ASN     // of the request that is out; 0 for none
	bound, ackLag pairwise.Bound
	aborts        int
	passes        int
	// strayedAt is when the parent's time first seemed off, until an exchange has passed.
	strayedAt radio.Instant
	// hinted is the delay that the last odd sample or abort points to, and expected what it
	// was when the request went out.
	hinted, expected time.Duration

	delayed map[radio.EUI64]radio.Instant // until when
	untold  radio.EUI64                   // to the head

	arrival  tsch.Event // of the frame that is being handled
	grids    []servedSlot
	done     uint64
	slipping bool // our last frame that the parent acknowledged did
	sending  bool // an exchange, which goes before other traffic
}

// servedSlot is one in which the parent was heard.
type servedSlot struct {
	asn  radio.ASN
	grid tsch.Grid
	slip time.Duration // of our frame in it
	// punctual is set if an ACK came on time, which it cannot over a link that is delayed.
	punctual bool
}

// restart drops what is known of the peer, so that the next is begun with afresh.
func (x *exchanges) restart() { x.peer, x.strayedAt, x.grids = 0, 0, nil }

// childKey returns the key that a child shares with the holder of parentKey. The parent can
// derive it, and the child gets it from the head.
func childKey(parentKey security.Key, child radio.EUI64) security.Key {
	return parentKey.Derive("tschd pair key", child)
}

func (n *Node) pairKey(peer radio.EUI64) (security.Key, bool) {
	own, ok := n.keys.shared(n.cfg.Addr)
	switch {
	case n.isHead():
		return n.keys.shared(peer)
	case n.isRoot(peer):
		return own, ok
	case peer == n.uplink.parent || peer == n.exchanges.peer:
		return n.exchanges.key, n.exchanges.keyFor == peer && peer != 0
	}
	return childKey(own, peer), ok
}

// noteSample keeps the grids that recent slots were served on, and checks an ACK's arrival.
func (n *Node) noteSample(e *tsch.Event) {
	const kept = 32
	x := &n.exchanges
	if n.phase != joined {
		return
	}
	if n.noteTimeSource(e.Peer); e.Peer != n.uplink.parent {
		return
	}
	slot := servedSlot{asn: e.ASN, grid: e.Grid, punctual: e.Acked && e.Late/2 < n.cfg.Thresholds.MaxDelay}
	if e.Acked && e.Slip.Abs() > leastSlip {
		slot.slip = e.Slip
	}
	if e.Acked {
		x.slipping = slot.slip != 0
	}
	x.grids = append(x.grids[max(0, len(x.grids)+1-kept):], slot)
	if e.Offset.Abs() > 2*n.cfg.Thresholds.MaxDelay {
		n.suspectDelay(e.Peer, e.Offset.Abs()/2)
	}
	if !e.Acked || x.peer != e.Peer || !n.cfg.Protection.SMTSF {
		return
	}
	if _, keyed := n.pairKey(e.Peer); keyed && x.done > 0 {
		if e.Late/2 > x.bound.Limit(n.cfg.Thresholds.MaxDelay) && x.nonce == 0 && x.aborts < strikes && n.now.Sub(x.askedAt) > firstReceiptWait {
			x.at = min(x.at, n.now)
		}
	} else if learned := x.ackLag.Learned(); learned || e.Late.Abs() < 2*stockCeiling {
		n.judgeDelay(x.ackLag.Check(e.Late/2, stockCeiling), e.Late/2, x.ackLag.Limit(stockCeiling))
	}
}

// suspectDelay has an exchange tell whether a delay is behind a parent's odd time or lost ACKs.
func (n *Node) suspectDelay(peer radio.EUI64, delay time.Duration) {
	if x := &n.exchanges; peer == x.peer && x.done > 0 && (x.strayedAt == 0 || n.now.Sub(x.strayedAt) > exchangePeriod) {
		x.strayedAt, x.at, x.hinted = n.now, n.now, delay
	}
}

func (n *Node) runExchanges() {
	x, parent := &n.exchanges, n.uplink.parent
	if x.peer != parent {
		// A last exchange may tell why that parent had to be left.
		if x.strayedAt != 0 && n.now.Sub(x.strayedAt) < exchangePeriod && !n.isDelayed(x.peer) {
			if n.now >= min(x.at, x.askedAt.Add(firstReceiptWait)) {
				n.ask(firstReceiptWait)
			}
			return
		}
		x.peer, x.at, x.nonce, x.aborts, x.passes, x.done, x.strayedAt = parent, n.now, 0, 0, 0, 0, 0
		x.bound, x.ackLag, x.hinted, x.expected = pairwise.Bound{}, pairwise.Bound{}, 0, 0
		x.keyAsked = false
	}
	// A network in repair changes parents often, and has no room for a key for each.
	if _, keyed := n.pairKey(parent); !keyed && !x.keyAsked && n.cfg.Protection.SMTSF && n.parentHasSettled() {
		x.keyAsked = true
		n.receipts.due(n)
	}
	if n.now < x.at || !n.cfg.Protection.SMTSF || !n.engine.Locked {
		return
	}
	period := exchangePeriod
	if n.engine.Crowded {
		period *= 4
	}
	if x.aborts > 0 && x.aborts < strikes {
		period = firstReceiptWait
	}
	n.ask(period)
}

// ask begins an exchange, and plans the next.
func (n *Node) ask(period time.Duration) {
	x := &n.exchanges
	if _, keyed := n.pairKey(x.peer); keyed {
		x.at, x.askedAt, x.nonce, x.expected = n.now.Add(n.jitter(period)), n.now, n.newNonce(), x.hinted
		n.passExchange(&wire.Exchange{Path: []radio.EUI64{n.cfg.Addr, x.peer}}, x.nonce, x.peer)
	}
}

func (n *Node) newNonce() radio.ASN { return 1 + radio.ASN(n.cfg.Rand.Uint64N(uint64(radio.MaxASN))) }

func (n *Node) passExchange(e *wire.Exchange, nonce radio.ASN, to radio.EUI64) {
	if key, ok := n.pairKey(to); ok {
		from, dst := netip.AddrPortFrom(ipv6.LinkLocal(n.cfg.Addr), wire.Port), netip.AddrPortFrom(ipv6.LinkLocal(to), wire.Port)
		n.exchanges.sending = true
		n.router.Send(n.now, ipv6.NewUDP(from, dst, wire.Seal(wire.KindExchange, nonce, e.Encode(), key)))
		n.exchanges.sending = false
	}
}

// takeExchange adds this hop's time difference, and passes the exchange on under the next
// hop's key.
func (n *Node) takeExchange(from radio.EUI64, message []byte) (dropped string) {
	arrival := &n.exchanges.arrival
	key, ok := n.pairKey(from)
	nonce, body, err := wire.Open(message, key)
	if !ok || err != nil || arrival.Peer != from {
		return "exchange_unkeyed" // which is also what becomes of a former parent's late answer
	}
	e, err := wire.ParseExchange(body)
	i, step := slices.Index(e.Path, n.cfg.Addr), 1
	if e.Returning {
		step = -1
	}
	if err != nil || i < 0 || i-step < 0 || i-step >= len(e.Path) || e.Path[i-step] != from {
		return dropMalformed
	}
	if e.Returning {
		e.Back += arrival.Offset
	} else if e.Out += arrival.Offset; i == 1 {
		e.FirstASN = arrival.ASN
	}
	switch {
	case i == 0 && n.isHead():
		n.concludeProbe(from, SDM, nonce, pairwise.Exchange{Out: e.Out, Back: e.Back})
	case i == 0:
		n.concludeExchange(from, nonce, &e)
	case e.Returning || i == len(e.Path)-1:
		e.Returning = true
		n.passExchange(&e, nonce, e.Path[i-1])
	default:
		n.passExchange(&e, nonce, e.Path[i+1])
	}
	return ""
}

// concludeExchange takes an answer only from the peer that was asked. Any neighbour can get a key
// for us, and read the nonce off the air.
func (n *Node) concludeExchange(from radio.EUI64, nonce radio.ASN, e *wire.Exchange) {
	x := &n.exchanges
	if from != x.peer || x.nonce == 0 || nonce != x.nonce || len(x.grids) == 0 {
		return
	}
	// The request's own ACK may have moved our grid before the answer came.
	last, timed := x.grids[len(x.grids)-1].grid, false
	if i := slices.IndexFunc(x.grids, func(s servedSlot) bool { return s.asn >= e.FirstASN }); i >= 0 {
		if e.Back += last.At(e.FirstASN, 0).Sub(x.grids[i].grid.At(e.FirstASN, 0)); x.grids[i].asn == e.FirstASN {
			e.Out, timed = e.Out-x.grids[i].slip, true
		}
		if slices.ContainsFunc(x.grids[i:], func(s servedSlot) bool { return s.punctual }) {
			x.expected = 0 // a parent that steps before it answers looks like one delay
		}
	}
	if !timed && x.slipping { // t1 was lost with the ACK, and our own lateness would count as delay
		x.nonce = 0
		return
	}
	delay, ceiling := pairwise.Exchange{Out: e.Out, Back: e.Back}.Delay(), n.cfg.Thresholds.MaxDelay
	if !timed && delay < stockCeiling { // too little to have cost the ACK, and t1 is not sure
		x.expected = 0
	}
	passed := x.bound.Check(delay, ceiling)
	x.nonce = 0
	x.done++
	if n.counts["exchanges"]++; !passed {
		n.counts["exchanges_aborted"]++
	}
	if n.judgeDelay(passed, delay, x.bound.Limit(ceiling)); !passed && x.aborts > 0 && x.aborts < strikes {
		x.at = n.now
	}
}

func (n *Node) judgeDelay(passed bool, delay, limit time.Duration) {
	x := &n.exchanges
	if passed {
		x.strayedAt, x.hinted, x.expected = 0, 0, 0
		if x.aborts, x.passes = 0, x.passes+1; x.passes >= strikes {
			delete(x.delayed, x.peer)
		}
		return
	}
	// A plain case must not wait: the parent is about to be left, and the cause would go unnamed.
	// A host's stalls are as gross, but no two are alike, and they do not explain lost ACKs.
	const gross = 2
	borneOut := (delay-x.expected).Abs() < limit || x.expected == lostAcks && 2*delay > n.network.Timeslot.AckWait/3
	if x.aborts, x.passes, x.hinted = x.aborts+1, 0, delay; delay > gross*limit && borneOut {
		x.aborts = strikes
	}
	if x.aborts < strikes {
		return
	}
	if !n.isDelayed(x.peer) {
		x.untold = x.peer
		n.receipts.due(n)
		n.recordAlarm(Alarm{ASN: n.asn, Node: x.peer, Kind: AlarmDelay, Reason: fmt.Sprintf(
			"exchanges with it take %v, and the bound is %v", delay.Round(100*time.Nanosecond), limit.Round(100*time.Nanosecond))})
	}
	if len(x.delayed) == 0 || len(x.delayed) > maxNeighbours {
		x.delayed = map[radio.EUI64]radio.Instant{}
	}
	x.delayed[x.peer] = n.now.Add(delayMemory)
}

// awaitsExchange reports whether a parent's time seems off, and it is not yet known whether
// that is its time or a delay on the way.
func (n *Node) awaitsExchange(addr radio.EUI64) bool {
	x := &n.exchanges
	return addr == x.peer && x.strayedAt != 0 && n.now.Sub(x.strayedAt) < ProbeTime
}

func (n *Node) isDelayed(addr radio.EUI64) bool { return n.now < n.exchanges.delayed[addr] }
