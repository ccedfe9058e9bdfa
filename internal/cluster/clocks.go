package cluster

import (
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/tsch"
)

// applyToClocks makes the events of cluster time happen, and reports whether e was one.
func (c *Cluster) applyToClocks(e config.Event) bool {
	if e.Kind == config.PulseDelay {
		emu.Delay(c.Node(e.Nodes[0]).antenna(), c.Node(e.Nodes[1]).antenna(), e.Delay)
		return true
	}
	if e.Kind != config.ConsensusLie && e.Kind != config.Knock {
		return false
	}
	for _, id := range e.Nodes {
		switch s, ok := c.Node(id).(*Station); {
		case !ok || id == c.options.Guest.ID:
		case e.Kind == config.ConsensusLie:
			s.Capture().falseVote = e.Offset
		case s.Control != nil:
			s.Control.Knock(time.Duration((2*s.rand.Float64() - 1) * float64(e.Offset)))
		}
	}
	return true
}

// startClock puts a station's cluster clock where the scenario starts it, at its first boot.
func (s *Station) startClock() {
	if t := s.cluster.options.Scenario.ClusterTime; t.Protocol != config.NoProtocol && t.InitialSpread > 0 && !s.clockStarted {
		s.Control.Knock(time.Duration(s.rand.Int64N(int64(t.InitialSpread))))
	}
	s.clockStarted = true
}

// tellSystemTime gives a head a system clock that keeps true time.
func (s *Station) tellSystemTime(e *tsch.Event) {
	if s.id == HeadID && e.Kind == tsch.EventStatus {
		epoch := s.cluster.options.Wall
		if epoch.IsZero() {
			epoch = time.Unix(simulatedEpoch, 0)
		}
		s.Control.SetSystemTime(e.At, epoch.Add(time.Duration(s.Crystal().When(e.At))))
	}
}

// simulatedEpoch is the Unix time at which a simulation begins.
const simulatedEpoch = 1_800_000_000
