package sim

import (
	"math"
	"time"

	"github.com/tschd/tschd/internal/cluster"
	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/sync/clustertime"
)

// converged is how close together honest clocks must lie.
const converged = 20 * time.Microsecond

// ClusterTime is how the honest nodes' logical clocks have fared, from the protocol's start.
type ClusterTime struct {
	RoundsToConverge *int   `json:"rounds_to_converge"`
	Spread           Spread `json:"spread_us"`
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
}

func (s *Sim) radioOn() (total time.Duration) {
	for _, n := range s.Cluster.Nodes {
		total += s.Cluster.RadioOn(n)
	}
	return total
}

func (s *Sim) sampleClocks() {
	c, settings := &s.clocks, &s.scenario.ClusterTime
	if settings.Protocol == config.NoProtocol || s.now() < emu.Time(settings.Start) {
		return
	}
	if !c.began {
		c.began, c.radioBefore, c.last = true, s.radioOn(), map[int]clustertime.Time{}
	}
	s.noteKnocks()
	spread, mean, all := s.readClocks()
	rounds := func(since emu.Time) *int {
		return new(int(math.Ceil(float64(s.now().Sub(since)) / float64(settings.Round))))
	}
	if all && spread <= converged {
		if c.RoundsToConverge == nil {
			c.RoundsToConverge, c.origin = rounds(emu.Time(settings.Start)), mean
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

// readClocks returns the spread of the honest clocks, their mean less true time, and whether
// every honest node that has power has one.
func (s *Sim) readClocks() (spread, mean time.Duration, all bool) {
	c := &s.clocks
	var first, low, high clustertime.Time
	var sum time.Duration
	count, all := 0, true
	for _, n := range s.Cluster.Nodes {
		station, ours := n.(*cluster.Station)
		if !ours || !n.Honest() || !n.Powered() {
			continue
		}
		var t clustertime.Time
		var locked, ok bool
		if station.Control != nil {
			t, locked, ok = station.Control.ClusterTime(n.Crystal().Reading(s.now()))
		}
		if last, had := c.last[n.ID()]; had && locked && t.Sub(last) < samplePeriod-clustertime.Scale(samplePeriod, 2*clustertime.SlewRate) {
			c.Backwards++
		}
		if delete(c.last, n.ID()); locked {
			c.last[n.ID()] = t
		}
		if all = all && ok; !ok {
			continue
		}
		if count++; count == 1 {
			first, low, high = t, t, t
		}
		low, high, sum = min(low, t), max(high, t), sum+t.Sub(first)
	}
	return high.Sub(low), time.Duration(first) + sum/time.Duration(max(1, count)) - time.Duration(s.now()), all && count > 0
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
	if r.Messages = s.Cluster.TimeMessages(); c.began {
		r.RadioOnS = (s.radioOn() - c.radioBefore).Round(time.Millisecond).Seconds()
	}
	return &r
}
