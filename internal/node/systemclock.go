package node

import (
	"fmt"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// rateSpan is the time over which each sample of the system clock's rate is taken.
	rateSpan = 10 * time.Second
	// steerTime is the time over which an offset from the system clock is worked off.
	steerTime = 300 * time.Second
	// farFromSystem is an offset that steering would take more than a day over.
	farFromSystem           = time.Second
	maxSystemRate radio.PPM = 200
)

// systemClock is what a node knows of its host's.
type systemClock struct {
	at, baseAt radio.Instant // of the last reading, and of that which the rate is measured from
	time, base clustertime.Time
	rate       radio.PPM // on the raw clock
	rated      bool
	integral   radio.PPM // of the steering
	steeredAt  radio.Instant
	namedAt    radio.Instant // in an alarm
}

// SetSystemTime tells the node what its host's clock read at an instant. Call it about once a
// second.
func (n *Node) SetSystemTime(at radio.Instant, wall time.Time) {
	s := &n.secretary.system
	s.at, s.time = at, clustertime.Time(wall.UnixNano())
	span := at.Sub(s.baseAt)
	if s.baseAt != 0 && span < rateSpan {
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
