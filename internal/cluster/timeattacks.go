package cluster

import (
	"slices"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/internal/state"
	"github.com/tschd/tschd/internal/wire"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/security/ballot"
	"github.com/tschd/tschd/stack/tsch"
	"github.com/tschd/tschd/sync/clustertime"
	"github.com/tschd/tschd/sync/median"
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

// falsifyVote moves the time in a vote, and has a head steer as hard as it can the same way.
// The captor has the group's key, which is derived here to save reading it off the air.
func (c *Captor) falsifyVote(vote *tsch.Command) {
	cl, payload := c.station.cluster, vote.Payload.Bytes()
	head, ok := cl.Node(HeadID).(*Station)
	if c.falseVote == 0 || payload[0] != wire.FrameVote || !ok || cl.options.Keys.Master == nil {
		return
	}
	stored, err := state.Load(head.Disk)
	if err != nil {
		return
	}
	key := ballot.NewAuthority(*cl.options.Keys.Master).GroupKey(stored.Term.Number, payload[1])
	cipher, nonce := security.NewCipher(key), security.SlotNonce(Address(c.station.id), vote.ASN)
	plain, err := cipher.Open(slices.Clone(payload[2:]), 0, security.EncMIC32, nonce)
	if err != nil {
		return
	}
	token, body, inner := plain[:len(ballot.Token{})], plain[len(ballot.Token{}):], ballot.NewIndicator(key)
	indicator := cl.options.Scenario.ClusterTime.Indicator
	if value, ok := inner.Decode(body); indicator && ok {
		body = append(value[:], body[ballot.IndicatorLen:]...)
	}
	v, _ := median.ParseVote(body) // it is the station's own
	const hardest = 100_000
	v.Time, v.Wish = v.Time+clustertime.Time(c.falseVote), int32(max(-hardest, min(c.falseVote, hardest)))
	if body = v.Encode(); indicator {
		body = append(inner.Encode([8]byte(body), c.station.rand), body[8:]...)
	}
	sealed, _ := cipher.Seal(slices.Concat(token, body), 0, security.EncMIC32, nonce) // it is as long as before
	vote.Payload = tsch.NewPayload(slices.Concat(payload[:2], sealed))
}
