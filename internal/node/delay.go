package node

import (
	"fmt"
	"slices"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/pairwise"
)

const (
	// strikes is the number of exchanges in a row that must abort for an alarm, or pass to
	// lift it. One in a few hundred honest ones meets a late timestamp.
	strikes = 3
	// delayMemory is how long a parent whose path is delayed stays a last resort.
	delayMemory = 10 * time.Minute
	// stockCeiling caps the delay that a parent which cannot exchange may show by its ACKs.
	stockCeiling = 60 * time.Microsecond
	// lostAcks stands for a delay of which it is only known that ACKs miss their window.
	lostAcks = time.Hour
	// leastSlip is the lateness of our own frame that is more than its timestamp's noise.
	leastSlip = 10 * time.Microsecond
)

// servedSlot is one in which the parent was heard.
type servedSlot struct {
	asn  radio.ASN
	grid tsch.Grid
	slip time.Duration // of our frame in it
	// punctual is set if an ACK came on time, which it cannot over a link that is delayed.
	punctual bool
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
		if e.Late/2 > x.bound.Limit(n.cfg.Thresholds.MaxDelay) && x.nonce == 0 && x.aborts < strikes && n.now.Sub(x.askedAt) > exchangeRetry {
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
	measured := pairwise.Exchange{Out: e.Out, Back: e.Back}
	delay, ceiling := measured.Delay(), n.cfg.Thresholds.MaxDelay
	if !timed && delay < stockCeiling { // too little to have cost the ACK, and t1 is not sure
		x.expected = 0
	}
	passed := x.bound.Check(delay, ceiling)
	if passed && n.isRoot(from) && n.defence.heldSince != 0 && measured.Offset().Abs() > 2*ceiling {
		n.yieldToHead(from)
	}
	x.nonce = 0
	x.done++
	if n.counts["exchanges"]++; !passed {
		n.counts["exchanges_aborted"]++
	}
	if n.judgeDelay(passed, delay, x.bound.Limit(ceiling)); !passed && x.aborts > 0 && x.aborts < strikes {
		x.at = n.now
	}
}

// judgeDelay counts a measurement for or against the parent's path, and raises the alarm.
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
