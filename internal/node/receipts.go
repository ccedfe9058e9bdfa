package node

import (
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
)

const firstReceiptWait, longestReceiptWait = 15 * time.Second, 10 * time.Minute

// receipts plans a member's telling the head what it needs for timekeeping.
type receipts struct {
	at   radio.Instant // zero for never
	wait time.Duration // for an answer; zero if none is needed
	// unsent is set while there is news that no receipt has carried, so no briefing can be its answer.
	unsent bool
}

// due sends one soon, and again until the head has answered.
func (r *receipts) due(n *Node) {
	if !n.isHead() {
		*r = receipts{at: n.now.Add(n.jitter(4 * time.Second)), wait: firstReceiptWait, unsent: true}
	}
}

func (n *Node) sendReceipt() {
	r, k := &n.receipts, &n.time
	if r.at == 0 || n.now < r.at {
		return
	}
	head, routed := n.Head()
	key, provisioned := n.keys.shared(n.cfg.Addr)
	if !routed || !provisioned {
		return
	}
	if r.at, r.unsent = 0, false; r.wait > 0 {
		r.at, r.wait = n.now.Add(r.wait+n.jitter(r.wait)/2), min(r.wait+r.wait/3, longestReceiptWait)
	}
	receipt := wire.Receipt{Charter: k.rules.ID, Timetable: k.timetable.Version, Following: !k.voting, Delayed: n.exchanges.untold}
	if k.stale {
		receipt.Timetable = 0
	}
	if _, ok := n.pairKey(n.uplink.parent); !ok && n.cfg.Protection.SMTSF {
		receipt.KeyFor = n.uplink.parent
	}
	n.sendOwn(head, wire.Seal(wire.KindReceipt, n.nextSerial(), receipt.Encode(n.cfg.Addr), key))
}

func (n *Node) takeBriefing(message []byte) (dropped string) {
	body, dropped := n.open(n.cfg.Addr, message, func() *wire.Window { return &n.orders })
	if dropped != "" {
		return dropped
	}
	b, err := wire.ParseBriefing(body, n.cfg.Addr)
	if err != nil {
		return dropMalformed
	}
	key, _ := n.keys.shared(n.cfg.Addr)
	if b.KeyFor != 0 {
		n.exchanges.keyFor, n.exchanges.key = b.KeyFor, wire.Mask(b.PairKey, key, "pair", b.KeyFor)
	}
	if b.Off {
		n.stopTime()
	}
	if b.Timetable != nil {
		n.time.timetable, n.time.stale = *b.Timetable, false
	}
	if b.Rules != nil {
		was := n.time.name()
		if n.takeCharter(b.Rules, b.Grants, key); n.time.name() != was && n.time.isClassic() {
			n.notify(TrustsInsiders, 0, string(n.time.name()))
		}
	}
	if !n.receipts.unsent {
		n.exchanges.untold, n.receipts = 0, receipts{}
	}
	if _, ok := n.pairKey(n.uplink.parent); !ok && n.cfg.Protection.SMTSF {
		n.receipts.due(n)
	} else if b.NeedsReceipt() {
		n.receipts.at = n.now // so that the head stops sending it
	}
	return ""
}
