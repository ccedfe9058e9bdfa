package sim

import (
	"math"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/sync/clustertime"
)

// Converged is how close together honest clocks must lie.
const Converged = 20 * time.Microsecond

// ClusterTime is how the honest nodes' logical clocks have fared, from the protocol's start.
type ClusterTime struct {
	RoundsToConverge  *int     `json:"rounds_to_converge"`
	SecondsToConverge *float64 `json:"seconds_to_converge"`
	Spread            Spread   `json:"spread_us"`
	ClockError
	// RoundsAfterKnock has an entry for each knock; null if the clocks stayed apart.
	RoundsAfterKnock []*int `json:"rounds_after_knock"`
	// Backwards counts the times that a locked clock lost more than it can slew, knocks apart.
	Backwards int `json:"backwards"`
	// DriftUS is the mean honest clock minus true time at the end, less what it was at convergence.
	DriftUS  float64 `json:"drift_us"`
	Messages int     `json:"messages"`
	RadioOnS float64 `json:"radio_on_s"` // of all nodes, for whatever purpose
}

type clockLog struct {
	ClusterTime
	before, after histogram // convergence
	last          map[int]clustertime.Time
	knocks        int
	knockedAt     emu.Time
	began         bool
	radioBefore   time.Duration
	origin        time.Duration
	readings      []reading
	readAt        emu.Time
}

// reading is an honest node's cluster clock, if it has one.
type reading struct {
	station *cluster.Station
	time    clustertime.Time
	ok      bool
}

func (s *Sim) radioOn() (total time.Duration) {
	for _, n := range s.Cluster.Nodes {
		total += s.Cluster.RadioOn(n)
	}
	return total
}

func (s *Sim) radioOnSinceStart() time.Duration {
	if !s.clocks.began {
		return 0
	}
	return (s.radioOn() - s.clocks.radioBefore).Round(time.Millisecond)
}

func (s *Sim) sampleClocks() {
	c, settings := &s.clocks, &s.scenario.ClusterTime
	if s.now() < emu.Time(settings.Start) {
		return
	}
	if !c.began {
		c.began, c.radioBefore, c.last = true, s.radioOn(), map[int]clustertime.Time{}
	}
	if settings.Protocol == config.NoProtocol {
		return
	}
	s.noteKnocks()
	s.readClocks()
	s.sampleErrors(c.readings)
	spread, mean, count := c.summary()
	elapsed := s.now().Sub(emu.Time(settings.Start))
	if count > 1 {
		s.trace.addSpread(s.now(), spread, elapsed <= openingRounds*settings.Round)
	}
	rounds := func(since emu.Time) *int {
		return new(int(math.Ceil(float64(s.now().Sub(since)) / float64(settings.Round))))
	}
	if count > 0 && count == len(c.readings) && spread <= Converged {
		if c.RoundsToConverge == nil {
			c.RoundsToConverge, c.SecondsToConverge, c.origin = rounds(emu.Time(settings.Start)), new(elapsed.Seconds()), mean
		}
		if n := len(c.RoundsAfterKnock); n > 0 && c.RoundsAfterKnock[n-1] == nil && s.now() > c.knockedAt {
			c.RoundsAfterKnock[n-1] = rounds(c.knockedAt)
		}
	}
	if c.RoundsToConverge == nil {
		c.before.add(spread)
	} else {
		c.after.add(spread)
		c.DriftUS = float64(mean-c.origin) / 1e3
	}
}

func (s *Sim) noteKnocks() {
	c, seen := &s.clocks, 0
	for _, e := range s.scenario.Events {
		if e.Kind != config.Knock || emu.Time(e.At) > s.now() {
			continue
		}
		if seen++; seen > c.knocks {
			c.knocks, c.knockedAt, c.RoundsAfterKnock = seen, emu.Time(e.At), append(c.RoundsAfterKnock, nil)
			clear(c.last)
		}
	}
}

// readClocks reads the clock of every honest station that has power, in the order of their numbers.
func (s *Sim) readClocks() {
	c := &s.clocks
	c.readings, c.readAt = c.readings[:0], s.now()
	for _, n := range s.Cluster.Nodes {
		station, ours := n.(*cluster.Station)
		if !ours || !n.Honest() || !n.Powered() {
			continue
		}
		r, locked := reading{station: station}, false
		if station.Control != nil {
			r.time, locked, r.ok = station.Control.ClusterTime(n.Crystal().Reading(s.now()))
		}
		if last, had := c.last[n.ID()]; had && locked && r.time.Sub(last) < samplePeriod-clustertime.Scale(samplePeriod, 2*clustertime.SlewRate) {
			c.Backwards++
		}
		if delete(c.last, n.ID()); locked {
			c.last[n.ID()] = r.time
		}
		c.readings = append(c.readings, r)
	}
}

// summary returns the spread of the readings, their mean less true time, and how many had a clock.
func (c *clockLog) summary() (spread, mean time.Duration, count int) {
	var first, low, high clustertime.Time
	var sum time.Duration
	for _, r := range c.readings {
		if !r.ok {
			continue
		}
		if count++; count == 1 {
			first, low, high = r.time, r.time, r.time
		}
		low, high, sum = min(low, r.time), max(high, r.time), sum+r.time.Sub(first)
	}
	return high.Sub(low), time.Duration(first) + sum/time.Duration(max(1, count)) - time.Duration(c.readAt), count
}

func (s *Sim) clusterTimeReport() *ClusterTime {
	c := &s.clocks
	if s.scenario.ClusterTime.Protocol == config.NoProtocol {
		return nil
	}
	r := c.ClusterTime
	if r.Spread = c.after.spread(); r.RoundsToConverge == nil {
		r.Spread = c.before.spread()
	}
	r.RoundsAfterKnock = append([]*int{}, r.RoundsAfterKnock...)
	r.ClockError, r.Messages, r.RadioOnS = s.errors.report(), s.Cluster.TimeMessages(), s.radioOnSinceStart().Seconds()
	return &r
}
