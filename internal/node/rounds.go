package node

import (
	"errors"
	"fmt"
	"time"

	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security/ballot"
	"github.com/tschd/tschd/stack/ipv6"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// planAhead is the slots by which a round is handed to the engine before it begins.
	planAhead = 100
	// Seats are sent in every round at first, and later in every seatPeriod-th.
	earlyRounds, seatPeriod = 12, 3
	// renameTime is the pause between two alarms about one voter.
	renameTime = 10 * time.Minute
)

// roundStart returns the slot that a round's cells are counted from. Round 1 is the first.
func roundStart(r *wire.Rules, round uint32) radio.ASN {
	frame := radio.ASN(r.Frame)
	return (r.Origin + radio.ASN(round-1)*radio.ASN(r.RoundSlots) + frame - 1) / frame * frame
}

func roundAt(r *wire.Rules, asn radio.ASN) uint32 {
	return uint32((max(asn, r.Origin)-r.Origin)/radio.ASN(r.RoundSlots)) + 1
}

// cellSlot gives each cell a slot of its own, and leaves the shared cell alone.
func cellSlot(r *wire.Rules, round uint32, group, cell uint8, seat bool) radio.ASN {
	index := int(group)*int(r.Stride) + int(cell)
	if seat {
		index += int(r.Groups) * int(r.Stride)
	}
	return roundStart(r, round) + radio.ASN(index+index/(int(r.Frame)-1)+1)
}

func (n *Node) runRounds() {
	k := &n.time
	if k.open && n.asn > cellSlot(&k.rules, k.round, k.boxes[0].Seat().Group, k.rules.Stride, false) {
		n.concludeRound()
	}
	if next := roundAt(&k.rules, n.asn+planAhead); next > k.round && roundStart(&k.rules, next) > n.asn+planAhead/4 {
		n.planRound(next)
	}
}

func (n *Node) planRound(round uint32) {
	k, rules := &n.time, &n.time.rules
	k.round, k.open = round, round >= rules.FirstRound
	seats := round < rules.FirstRound+earlyRounds || round%seatPeriod == 0
	extra := tsch.Extra{From: roundStart(rules, round)}
	var sends []tsch.Command
	send := func(asn radio.ASN, payload ...[]byte) {
		c := tsch.Command{Op: tsch.OpTimed, ASN: asn, At: n.engine.Grid.At(asn, n.network.Timeslot.TxOffset)}
		for _, part := range payload {
			c.Payload = tsch.NewPayload(append(c.Payload.Bytes(), part...))
		}
		extra.Add(asn)
		sends = append(sends, c)
	}
	for i, box := range k.boxes {
		seat := box.Seat()
		for cell := range rules.Stride {
			if i == 0 && k.open && int(cell) < box.Size(round) {
				extra.Add(cellSlot(rules, round, seat.Group, cell, false))
			}
			if i == 0 && seats {
				extra.Add(cellSlot(rules, round, seat.Group, cell, true))
			}
		}
		if asn := cellSlot(rules, round, seat.Group, seat.Cell, false); k.open && seat.Covers(round) && !n.isResuming() {
			vote := k.protocol.Speak(n.engine.Grid.At(asn, n.network.Timeslot.TxOffset))
			send(asn, []byte{wire.FrameVote, seat.Group}, box.Cast(n.cfg.Addr, round, asn, vote, n.cfg.Rand))
		}
		if seats {
			send(cellSlot(rules, round, seat.Group, seat.Cell, true), []byte{wire.FrameSeat, seat.Group}, seat.Encode())
		}
	}
	n.order(tsch.Command{Op: tsch.OpExtra, Extra: extra})
	for _, c := range sends {
		n.order(c)
	}
}

// hearVoter takes a voter's broadcast, and reports whether the frame was one.
func (n *Node) hearVoter(e *tsch.Event) bool {
	payload, k := e.Payload.Bytes(), &n.time
	if !e.Broadcast || len(payload) < 2 || payload[0] != wire.FrameVote && payload[0] != wire.FrameSeat {
		return false
	}
	if len(k.boxes) == 0 || payload[1] != k.boxes[0].Seat().Group {
		return true
	}
	var err error
	if seat, ok := ballot.ParseSeat(payload[2:]); payload[0] == wire.FrameVote {
		err = n.hearVote(e, payload[2:])
	} else if ok {
		err = k.boxes[0].Admit(e.Peer, seat)
	}
	if errors.Is(err, ballot.ErrNoSeat) {
		n.drops["vote_unseated"]++
	} else if err != nil {
		n.drops["vote_unauthentic"]++
	}
	return true
}

func (n *Node) hearVote(e *tsch.Event, sealed []byte) error {
	k := &n.time
	box := k.boxes[0]
	for cell := range k.rules.Stride {
		if !k.open || cellSlot(&k.rules, k.round, box.Seat().Group, cell, false) != e.ASN {
			continue
		}
		body, seat, err := box.Open(e.Peer, cell, k.round, e.ASN, sealed)
		if err == nil {
			k.protocol.Hear(clustertime.Message{
				From: e.Peer, At: e.At.Add(-n.engine.Latency), Head: e.Peer == n.headAddress(), Bridge: seat.Bridge, Body: body,
			})
			k.holdover.offsets = append(k.holdover.offsets, e.Offset-n.engine.Latency)
		}
		return err
	}
	return ballot.ErrNoSeat
}

func (n *Node) headAddress() radio.EUI64 {
	if n.isHead() {
		return n.cfg.Addr
	}
	return ipv6.EUI64Of(n.router.Member.Place().Root)
}

func (n *Node) concludeRound() {
	k := &n.time
	was, size := k.outcome, k.boxes[0].Size(k.round)
	k.open, k.outcome = false, k.protocol.Conclude(n.now, size)
	if k.outcome.Agreed {
		k.voting, k.failures, k.agreedAt, k.skew = true, 0, n.now, 0
		n.holdGrid()
	} else {
		n.failRound(size)
	}
	k.holdover.offsets = nil
	if k.outcome.Locked && !was.Locked {
		n.notify(TimeLocked, 0, fmt.Sprintf("%d of %d voters", k.outcome.Voters, size))
	}
	for _, o := range k.outcome.Outliers {
		if at, named := k.outliers[o.Node]; (!named || n.now.Sub(at) > renameTime) && (n.isHead() || o.Node == n.headAddress() || n.time.outliers[n.headAddress()] != 0) {
			if len(k.outliers) == 0 || len(k.outliers) > ballot.MaxVoters {
				k.outliers = map[radio.EUI64]radio.Instant{}
			}
			k.outliers[o.Node] = n.now
			n.recordAlarm(Alarm{ASN: n.asn, Node: o.Node, Kind: AlarmConsensus, Reason: fmt.Sprintf("its vote is %v from the median", o.Off.Round(time.Microsecond))})
		}
	}
}

func (n *Node) failRound(size int) {
	k := &n.time
	n.drops["round_failed"]++
	limit := failuresUnlocked
	if k.outcome.Locked {
		limit = failuresLocked
	}
	if k.failures++; k.failures == limit {
		n.notify(TimeFollowing, 0, fmt.Sprintf("too few voters: %d heard of a group of %d", k.outcome.Voters, size))
		voters := k.outcome.Voters
		n.resetProtocol()
		k.skew, k.outcome.Voters = 0, voters
		n.receipts.due(n) // the timetable will be old
	}
}
