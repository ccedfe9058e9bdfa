package node

import (
	"fmt"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// A timetable is renewed often while the system clock's rate is being learned.
	earlyTimetable, timetablePeriod = 20 * time.Second, 5 * time.Minute
	// steerTime is the time over which an offset from the system clock is worked off.
	steerTime = 300 * time.Second
	// farFromSystem is an offset that steering would take more than a day over.
	farFromSystem = time.Second
	maxSystemRate = 200
)

// systemClock is what a node knows of its host's.
type systemClock struct {
	at, baseAt radio.Instant
	time, base clustertime.Time
	rate       radio.PPM // on the raw clock
	rated      bool
	integral   radio.PPM
	steeredAt  radio.Instant
	namedAt    radio.Instant
}

// SetSystemTime tells the node what its host's clock read at an instant. Call it about once a
// second.
func (n *Node) SetSystemTime(at radio.Instant, wall time.Time) {
	s := &n.secretary.system
	s.at, s.time = at, clustertime.Time(wall.UnixNano())
	span := at.Sub(s.baseAt)
	if s.baseAt != 0 && span < earlyTimetable/2 {
		return
	}
	// A rate beyond any crystal's means that the clock was stepped or is being slewed.
	if rate := clustertime.RateOf(s.time.Sub(s.base)-span, span); s.baseAt != 0 && max(rate, -rate) < maxSystemRate {
		if !s.rated {
			s.rate, s.rated = rate, true
		}
		s.rate += (rate - s.rate) / 8
	}
	s.baseAt, s.base = at, s.time
}

// systemOffset returns the system clock minus cluster time.
func (n *Node) systemOffset() (time.Duration, bool) {
	s := &n.secretary.system
	return s.time.Sub(n.time.clock.Target(s.at)), s.at != 0 && n.time.running
}

// reviewTimetable publishes cluster time for those that do not vote. That is the agreed time
// while there is one, and else the head's own, steered to its system clock.
func (n *Node) reviewTimetable() {
	k, s, grid := &n.time, &n.secretary, n.engine.Grid
	limit := n.cfg.ClusterTime.MaxSteer
	if k.voting && k.outcome.Locked {
		n.steerVoters(limit)
	}
	period := timetablePeriod
	if n.now.Sub(n.since) < 3*earlyTimetable {
		period = earlyTimetable
	}
	start := grid.At(n.asn, 0)
	system := s.system.time.Add(start.Sub(s.system.at))
	current, _ := n.byTimetable(start)
	unset := k.timetable.Version == 0 || !k.voting && system.Sub(current).Abs() > farFromSystem
	unset = unset || k.voting && s.timetableAt < k.agreedAt && current.Sub(k.clock.Target(start)).Abs() > time.Millisecond
	voters := n.votersOfAll()
	if voters != k.timetable.Voters && n.now.Sub(s.enrolledAt) > earlyTimetable {
		period = 0
	}
	if s.system.at == 0 || !unset && n.now.Sub(s.timetableAt) < period {
		return
	}
	rate := s.system.rate + max(-limit, min(clustertime.RateOf(system.Sub(current), 2*steerTime), limit))
	switch {
	case k.voting:
		current, rate = k.clock.Target(start), k.clock.Rate()
	case unset || period == earlyTimetable:
		current, rate = system, s.system.rate
	}
	s.timetableAt = n.now
	k.timetable = wire.Timetable{Version: k.timetable.Version%255 + 1, ASN: n.asn, Time: current, Voters: voters, Rate: int32((rate + grid.Rate) * 1000)}
	if k.timetable.Version == 1 && !k.running { // unlike that of the last run, most likely
		k.timetable.Version += uint8(n.cfg.Rand.IntN(255))
	}
}

func (n *Node) votersOfAll() uint8 {
	if n.cfg.ClusterTime.Protocol != config.Median || n.cfg.ClusterTime.Groups != nil {
		return 0
	}
	return uint8(len(n.ledger.state.Term.Voters))
}

// steerVoters asks the group to move towards the system clock. It is only a wish, and each
// voter bounds it.
func (n *Node) steerVoters(limit radio.PPM) {
	s := &n.secretary.system
	offset, ok := n.systemOffset()
	if !ok {
		return
	}
	push := clustertime.RateOf(offset, steerTime)
	if s.steeredAt != 0 && max(push, -push) < limit {
		s.integral += push * radio.PPM(min(n.now.Sub(s.steeredAt), time.Minute)) / radio.PPM(4*steerTime)
	}
	s.steeredAt, s.integral = n.now, max(-limit, min(s.integral, limit))
	n.time.voter.Wish = push + s.integral
	if offset.Abs() > farFromSystem && (s.namedAt == 0 || n.now.Sub(s.namedAt) > time.Hour) {
		s.namedAt = n.now
		n.recordAlarm(Alarm{ASN: n.asn, Node: n.cfg.Addr, Kind: AlarmConsensus, Reason: fmt.Sprintf(
			"the system clock is %v from cluster time, which never steps; to start it afresh, set cluster_time.protocol to none for a minute",
			offset.Round(time.Millisecond))})
	}
}
