package node

import (
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// A timetable is renewed often while the system clock's rate is being learned.
	earlyTimetable, timetablePeriod = 20 * time.Second, 5 * time.Minute
	// timetableLife is how long a member goes by one timetable. It allows for several lost ones.
	timetableLife = 6 * timetablePeriod
	// followStep is the error beyond which following the head steps the clock, as when the
	// head's has just been set.
	followStep = time.Second
)

// reviewTimetable publishes cluster time for those that do not vote. That is the agreed time
// while there is one, and else the head's own, steered to its system clock.
func (n *Node) reviewTimetable() {
	k, s, grid := &n.time, &n.secretary, n.engine.Grid
	limit := n.cfg.ClusterTime.MaxSteer
	if k.voting && k.outcome.Locked {
		n.steerVoters(limit)
	}
	period, start := n.timetableWait(), grid.At(n.asn, 0)
	system := s.system.time.Add(start.Sub(s.system.at))
	current, _ := n.byTimetable(start)
	systemStepped := !k.voting && system.Sub(current).Abs() > farFromSystem
	outvoted := k.voting && s.timetableAt < k.agreedAt && current.Sub(k.clock.Target(start)).Abs() > time.Millisecond
	wrong := k.timetable.Version == 0 || systemStepped || outvoted
	if s.system.at == 0 || !wrong && n.now.Sub(s.timetableAt) < period {
		return
	}
	rate := s.system.rate + max(-limit, min(clustertime.RateOf(system.Sub(current), 2*steerTime), limit))
	switch {
	case k.voting:
		current, rate = k.clock.Target(start), k.clock.Rate()
	case wrong || period == earlyTimetable:
		current, rate = system, s.system.rate
	}
	s.timetableAt = n.now
	k.timetable = wire.Timetable{Version: k.timetable.Version%255 + 1, ASN: n.asn, Time: current, Voters: n.votersOfAll(), Rate: int32((rate + grid.Rate) * 1000)}
	if k.timetable.Version == 1 && !k.running { // unlike that of the last run, most likely
		k.timetable.Version += uint8(n.cfg.Rand.IntN(255))
	}
}

// timetableWait returns how long the last timetable stands, if its time is right.
func (n *Node) timetableWait() time.Duration {
	switch {
	case n.votersOfAll() != n.time.timetable.Voters && n.now.Sub(n.secretary.enrolledAt) > earlyTimetable:
		return 0 // the group has stopped growing
	case n.elapsed() < 3*earlyTimetable:
		return earlyTimetable
	}
	return timetablePeriod
}

// votersOfAll returns the size of the group of all, or 0 if there is none.
func (n *Node) votersOfAll() uint8 {
	if n.cfg.ClusterTime.Protocol != config.Median || n.cfg.ClusterTime.Groups != nil {
		return 0
	}
	return uint8(len(n.ledger.state.Term.Voters))
}

// ageTimetable has a member give up an old timetable, and ask for another. Voters are sent none, so
// one that goes back to following the head may hold one from months ago.
func (n *Node) ageTimetable() {
	if k := &n.time; !n.isHead() && !k.voting && !k.stale && n.asn > k.timetable.ASN+n.slots(timetableLife) {
		k.stale = true
		n.receipts.due(n)
	}
}

// byTimetable returns the head's cluster time at an instant, and its rate on our crystal.
func (n *Node) byTimetable(at radio.Instant) (clustertime.Time, radio.PPM) {
	t, grid := &n.time.timetable, n.engine.Grid
	asn, rate := grid.SlotAt(at), radio.PPM(t.Rate)/1000
	since := time.Duration(asn-t.ASN)*grid.Slot + at.Sub(grid.At(asn, 0))
	return t.Time.Add(since + clustertime.Scale(since, rate)), rate - grid.Rate
}

func (n *Node) followHead() {
	k := &n.time
	target, rate := n.byTimetable(n.now)
	// No vote will take the knock out of a node that has no seat.
	unseated := k.skew != 0 && len(k.boxes) == 0 && n.hasBegun()
	if unseated {
		k.skew = 0
	}
	if miss := target.Add(k.skew).Sub(k.clock.Target(n.now)); !k.running || unseated || miss.Abs() > followStep {
		k.clock.Step(n.now, miss, rate)
	} else {
		k.clock.Slew(n.now, miss, rate)
	}
	k.running, k.followedAt = true, n.now
}
