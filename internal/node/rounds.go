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
	"github.com/tschd/tschd/sync/median"
)

const (
	// Seats are sent in every round while they are new, and later in every seatPeriod-th.
	earlyRounds, seatPeriod = 12, 3
	// renameTime is the pause between two alarms about one voter.
	renameTime = 10 * time.Minute
)

// runRounds concludes a round whose cells are past, and plans the next beat when it is near.
func (n *Node) runRounds() {
	k, rules := &n.time, &n.time.rules
	lastBeat := k.beat == int(rules.Beats)-1
	next := rules.RoundAt(n.asn + clustertime.Lead)
	if k.open && (next > k.round || lastBeat && n.asn > rules.Slot(k.round, k.beat, k.boxes[0].Seat().Group, rules.Stride)) {
		n.concludeRound()
	}
	round, beat := k.round, k.beat+1
	if next > round {
		round, beat = next, 0
	} else if lastBeat || !k.open {
		return
	}
	// The engine needs time to learn of a beat. One that is too near is passed over.
	switch start := rules.Slot(round, beat, 0, 0); {
	case start > n.asn+clustertime.Lead:
	case start > n.asn+clustertime.Lead/4:
		n.planBeat(round, beat)
	case beat > 0:
		k.beat = beat
	}
}

// beatPlan is what the engine is to do in a beat.
type beatPlan struct {
	extra tsch.Extra
	sends []tsch.Command
}

func (n *Node) sfdOf(asn radio.ASN) radio.Instant {
	return n.engine.Grid.At(asn, n.network.Timeslot.TxOffset)
}

func (n *Node) planSend(p *beatPlan, asn radio.ASN, b wire.Broadcast) {
	p.extra.Add(asn)
	p.sends = append(p.sends, tsch.Command{Op: tsch.OpTimed, ASN: asn, At: n.sfdOf(asn), Payload: tsch.NewPayload(b.Encode())})
}

func (n *Node) planBeat(round uint32, beat int) {
	k := &n.time
	k.round, k.beat, k.open = round, beat, round >= k.rules.FirstRound
	if beat == 0 {
		n.learnLatency()
	}
	p := beatPlan{extra: tsch.Extra{From: k.rules.Slot(round, beat, 0, 0)}}
	if k.isClassic() {
		n.planClassic(&p)
	} else {
		n.planVotes(&p)
	}
	n.order(tsch.Command{Op: tsch.OpExtra, Extra: p.extra})
	for _, c := range p.sends {
		n.order(c)
	}
}

// learnLatency takes the median of the servo's recent estimates, since any change of parent or
// of path can shake a single one by several microseconds.
func (n *Node) learnLatency() {
	const kept = 63
	if k := &n.time; len(k.latencies) == 0 || n.uplink.cutOff == 0 && k.holdover.since == 0 {
		k.latencies = append(k.latencies[max(0, len(k.latencies)+1-kept):], n.engine.Latency)
		k.latency = median.Median(k.latencies)
	}
}

func (k *timekeeper) showsSeats() bool {
	return k.round < k.rules.FirstRound+earlyRounds || k.round%renewalRounds < earlyRounds || k.round%seatPeriod == 0
}

func (n *Node) planVotes(p *beatPlan) {
	k, rules := &n.time, &n.time.rules
	own, size := k.boxes[0].Seat().Group, k.groupSize()
	for cell := range rules.Stride {
		if k.open && int(cell) < size && k.protocol.Listens(cell) {
			p.extra.Add(rules.Slot(k.round, 0, own, cell))
		}
		if k.showsSeats() {
			p.extra.Add(rules.SeatSlot(k.round, own, cell))
		}
	}
	for _, box := range k.boxes {
		seat := box.Seat()
		if asn := rules.Slot(k.round, 0, seat.Group, seat.Cell); k.open && seat.Covers(k.round) && !n.isResuming() {
			vote := k.protocol.Speak(clustertime.Turn{Round: k.round, Cell: seat.Cell, At: n.sfdOf(asn)})
			n.planSend(p, asn, wire.Broadcast{Kind: wire.FrameVote, Group: seat.Group, Body: box.Cast(n.cfg.Addr, k.round, asn, vote, n.cfg.Rand)})
		}
		if k.showsSeats() {
			n.planSend(p, rules.SeatSlot(k.round, seat.Group, seat.Cell), wire.Broadcast{Kind: wire.FrameSeat, Group: seat.Group, Body: seat.Encode()})
		}
	}
}

// hearVoter takes a voter's broadcast, and reports whether the frame was one.
func (n *Node) hearVoter(e *tsch.Event) bool {
	k := &n.time
	b, ok := wire.ParseBroadcast(e.Payload.Bytes())
	if !ok || !e.Broadcast {
		return false
	}
	if len(k.boxes) == 0 || b.Group != k.boxes[0].Seat().Group || k.isClassic() != (b.Kind == wire.FrameClassic) {
		return true
	}
	if k.isClassic() {
		n.hearClassic(e, b.Body)
		return true
	}
	var err error
	if seat, ok := ballot.ParseSeat(b.Body); b.Kind == wire.FrameVote {
		err = n.hearVote(e, b.Body)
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
		if !k.open || k.rules.Slot(k.round, 0, box.Seat().Group, cell) != e.ASN {
			continue
		}
		body, seat, err := box.Open(e.Peer, cell, k.round, e.ASN, sealed)
		if err == nil {
			k.protocol.Hear(clustertime.Message{
				From: e.Peer, Cell: cell, At: e.At.Add(-k.latency), Head: e.Peer == n.headAddress(), Bridge: seat.Bridge, Body: body,
			})
			k.holdover.offsets = append(k.holdover.offsets, e.Offset-k.latency)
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
	was, size := k.outcome, k.groupSize()
	k.open, k.outcome = false, k.protocol.Conclude(n.now, size)
	if k.outcome.Agreed {
		k.voting, k.failures, k.agreedAt, k.skew = true, 0, n.now, 0
	} else if !k.isClassic() {
		n.failRound(size)
	}
	n.noteUnlocked(size)
	if offsets := k.holdover.offsets; k.isClassic() && len(offsets) > 0 {
		n.holdGrid(meanWithOurs(offsets))
	} else if k.outcome.Agreed && k.outcome.Locked {
		n.holdGrid(median.Median(append(offsets, 0)))
	}
	k.holdover.offsets = nil
	if k.outcome.Locked && !was.Locked {
		n.notify(TimeLocked, 0, fmt.Sprintf("%d of %d voters", k.outcome.Voters, size))
	}
	for _, o := range k.outcome.Outliers {
		n.nameOutlier(o)
	}
}

// nameOutlier raises an alarm. A member leaves that to the head, unless the head is or has been one.
func (n *Node) nameOutlier(o clustertime.Outlier) {
	k, head := &n.time, n.headAddress()
	ours := n.isHead() || o.Node == head || k.outliers[head] != 0
	if at, named := k.outliers[o.Node]; !ours || named && n.now.Sub(at) <= renameTime {
		return
	}
	if len(k.outliers) == 0 || len(k.outliers) > ballot.MaxVoters {
		k.outliers = map[radio.EUI64]radio.Instant{}
	}
	k.outliers[o.Node] = n.now
	n.recordAlarm(Alarm{ASN: n.asn, Node: o.Node, Kind: AlarmConsensus, Reason: fmt.Sprintf("its vote is %v from the median", o.Off.Round(time.Microsecond))})
}

func (n *Node) failRound(size int) {
	k := &n.time
	n.drops["round_failed"]++
	limit := failuresUnlocked
	if k.outcome.Locked {
		limit = failuresLocked
	}
	if k.failures++; k.failures == limit {
		n.fallBack(fmt.Sprintf("too few voters: %d heard of a group of %d", k.outcome.Voters, size))
	}
}

// noteUnlocked ends a split. Voters that hear only part of their group can each be in a majority
// of its own for ever, and the head's time gives them a common start.
func (n *Node) noteUnlocked(size int) {
	k := &n.time
	if k.outcome.Locked || k.isClassic() {
		k.unlocked = 0
	} else if k.outcome.Agreed {
		k.unlocked++
	}
	if k.unlocked == longestSplit {
		n.fallBack(fmt.Sprintf("no agreement in %d rounds: %d heard of a group of %d", longestSplit, k.outcome.Voters, size))
	}
}

// fallBack takes the head's time, until a round has a quorum again.
func (n *Node) fallBack(reason string) {
	k := &n.time
	last := k.outcome
	n.notify(TimeFollowing, 0, reason)
	n.resetProtocol()
	n.ageTimetable()
	if k.skew, k.outcome.Voters = 0, last.Voters; !last.Locked && !k.stale {
		target, rate := n.byTimetable(n.now)
		k.clock.Step(n.now, target.Sub(k.clock.Target(n.now)), rate)
	}
	n.receipts.due(n) // so that the head sends each new timetable again
}
