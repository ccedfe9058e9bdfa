package node

import (
	"maps"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/clustertime"
)

// neighbourRounds is how long a silent cell is still listened to.
const neighbourRounds = 20

// planClassic plans a beat of a classic protocol. In place of its seat a node sends an empty
// frame, so that its neighbours need listen only in the cells that they can hear.
func (n *Node) planClassic(p *beatPlan) {
	k, rules, own := &n.time, &n.time.rules, n.time.boxes[0].Seat().Cell
	if k.beat == 0 {
		maps.DeleteFunc(k.neighbours, func(_ uint8, round uint32) bool { return k.round-round > neighbourRounds })
	}
	// Those frames also keep the slots together while the head is away.
	urgent := k.holdover.since != 0 || n.uplink.cutOff != 0 || seatPeriod*n.roundTime() > n.cfg.Thresholds.SyncTimeout/3
	if k.beat == 0 && (k.showsSeats() || urgent) {
		for cell := range rules.Stride {
			p.extra.Add(rules.SeatSlot(k.round, 0, cell))
		}
		n.planSend(p, rules.SeatSlot(k.round, 0, own), wire.Broadcast{Kind: wire.FrameClassic})
	}
	if !k.open {
		return
	}
	k.voting = true
	asn := rules.Slot(k.round, k.beat, 0, own)
	if body := k.protocol.Speak(clustertime.Turn{Round: k.round, Beat: k.beat, Cell: own, At: n.sfdOf(asn)}); body != nil {
		n.planSend(p, asn, wire.Broadcast{Kind: wire.FrameClassic, Body: body})
	}
	for cell := range k.neighbours {
		if k.protocol.Listens(cell) {
			p.extra.Add(rules.Slot(k.round, k.beat, 0, cell))
		}
	}
}

func (n *Node) hearClassic(e *tsch.Event, body []byte) {
	k := &n.time
	for cell := range k.rules.Stride {
		if e.ASN == k.rules.SeatSlot(k.round, 0, cell) {
			if k.neighbours[cell] = k.round; k.open {
				k.holdover.offsets = append(k.holdover.offsets, e.Offset-k.latency)
			}
		} else if e.ASN == k.rules.Slot(k.round, k.beat, 0, cell) {
			if k.neighbours[cell] = k.round; k.open {
				k.protocol.Hear(clustertime.Message{From: e.Peer, Cell: cell, At: e.At.Add(-k.latency), Body: body})
			}
		}
	}
}

// meanWithOurs is for nodes that hear only a few others, among whom medians never meet.
func meanWithOurs(offsets []time.Duration) (mean time.Duration) {
	for _, offset := range offsets {
		mean += offset / time.Duration(len(offsets)+1)
	}
	return mean
}
