// Package median is group consensus on time: each round, every node takes the median of
// the clocks that it has heard.
package median

import (
	"math"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	// MinVoters is the smallest group in which one liar is outvoted whatever is lost.
	MinVoters = 4

	// A clock locks once most votes have been within agreement for lockRounds.
	agreement, lockRounds = 20 * time.Microsecond, 2
	// mergeRounds is how long groups with common nodes merge freely before they lock.
	mergeRounds = 12

	// A node that is over far from the median for farRounds is an outlier. One whose clock
	// was only knocked is back before that.
	far, farRounds = time.Millisecond, 4

	// leak draws the rate back to what it was at lock. Liars can push a median to the edge
	// of the honest votes, and would otherwise do so again each round.
	leak = 0.03
	// steerStep is the most that steering changes in a round, so that a node that misses
	// one is not left behind.
	steerStep radio.PPM = 0.3
	maxRate   radio.PPM = 500
	// ratioRounds is the longest gap between two votes over which a crystal is measured.
	ratioRounds = 6
)

// Settings are a group's rules. They may change between rounds.
type Settings struct {
	Round  time.Duration
	Quorum float64 // the share of the group whose votes a round needs
	// MaxSteer bounds how fast the head, or common nodes, can pull a locked group.
	MaxSteer radio.PPM
	// Merging is set if there are several groups. BridgeWeight is what a common node's vote
	// counts as before lock; 0 lets them outweigh all the rest.
	Merging      bool
	BridgeWeight int
}

// Voter is one node's part. It is a clustertime.Protocol.
type Voter struct {
	Settings
	// Wish is set on a head: the rate to add that would bring cluster time to its system clock.
	Wish   radio.PPM
	IsHead bool

	clock *clustertime.Clock
	// The clock's rate is the agreed one plus steer. lockRate is the agreed one as it was at lock.
	steer, lockRate radio.PPM
	locked, failed  bool
	rounds, streak  int // before lock: those with a quorum, and those in a row that agreed

	ballots []ballot
	peers   map[radio.EUI64]*peer
	bridge  bridgeState
}

// ballot is a vote as it compares with our own clock.
type ballot struct {
	from   radio.EUI64
	offset time.Duration // its time minus ours
	rate   radio.PPM     // its agreed rate, on our crystal
	rated  bool          // rate is known, which takes two votes
	Vote
	head, bridge bool
}

type peer struct {
	raw, at radio.Instant // of its last vote, on its crystal and on ours
	farFor  int           // rounds in a row
}

// NewVoter returns a voter that corrects a clock, starting from how it stands.
func NewVoter(clock *clustertime.Clock, s Settings) *Voter {
	return &Voter{Settings: s, clock: clock, peers: map[radio.EUI64]*peer{}}
}

func (v *Voter) rate() radio.PPM { return v.clock.Rate() - v.steer }

// vote returns ours. Wish is clamped first: that of a head whose system clock is minutes away
// does not fit the field.
func (v *Voter) vote(at radio.Instant) Vote {
	return Vote{
		Time: v.clock.Target(at), Raw: at, Rate: ppb(v.rate()), Steer: ppb(v.steer), Wish: ppb(clamp(v.Wish, v.MaxSteer)),
		Locked: v.locked, Failed: v.failed,
	}
}

// Speak implements clustertime.Protocol.
func (v *Voter) Speak(turn clustertime.Turn) []byte {
	vote := v.vote(turn.At)
	return vote.Encode()
}

// Listens implements clustertime.Protocol.
func (v *Voter) Listens(uint8) bool { return true }

// Hear implements clustertime.Protocol. That the vote is its sender's must be known already.
func (v *Voter) Hear(m clustertime.Message) {
	vote, ok := ParseVote(m.Body)
	if !ok || vote.Time < 0 || slices.ContainsFunc(v.ballots, func(b ballot) bool { return b.from == m.From }) {
		return
	}
	b := ballot{from: m.From, offset: vote.Time.Sub(v.clock.Target(m.At)), Vote: vote, head: m.Head, bridge: m.Bridge}
	p := v.peers[m.From]
	if p == nil {
		p = new(peer)
		v.peers[m.From] = p
	} else if ours := m.At.Sub(p.at); ours > 0 && ours < ratioRounds*v.Round {
		b.rate = clustertime.RateOf(vote.Raw.Sub(p.raw)-ours, ours) + ppm(vote.Rate)
		b.rated = b.rate == clamp(b.rate, maxRate) // or it has rebooted
	}
	p.raw, p.at = vote.Raw, m.At
	v.ballots = append(v.ballots, b)
}

// Conclude implements clustertime.Protocol.
func (v *Voter) Conclude(now radio.Instant, nodes int) clustertime.Outcome {
	ballots := v.ballots
	ballots = append(ballots, ballot{rate: v.rate(), rated: true, Vote: v.vote(now), head: v.IsHead})
	v.ballots = nil
	for addr, p := range v.peers {
		if now.Sub(p.at) > ratioRounds*v.Round {
			delete(v.peers, addr)
		}
	}
	out := clustertime.Outcome{Locked: v.locked, Voters: len(ballots)}
	if v.failed = nodes < MinVoters || len(ballots) < int(math.Ceil(v.Quorum*float64(nodes)-1e-9)); v.failed {
		return out
	}

	offset, rate := v.tally(ballots)
	if v.locked {
		out.Outliers = v.outliers(ballots, offset)
		v.steer = v.nextSteer(ballots, offset)
		v.clock.Slew(now, offset, rate+leak*(v.lockRate-rate)+v.steer)
	} else {
		v.steer = clamp(medianOf(ballots, func(b *ballot) radio.PPM { return ppm(b.Steer) }), v.MaxSteer)
		v.clock.Step(now, offset, rate+v.steer)
		v.considerLocking(ballots, offset, nodes)
	}
	out.Agreed, out.Locked = true, v.locked
	return out
}

func medianOf[T time.Duration | radio.PPM](ballots []ballot, value func(*ballot) T) T {
	values := make([]T, len(ballots))
	for i := range ballots {
		values[i] = value(&ballots[i])
	}
	return Median(values)
}

// tally returns the agreed offset and rate. A settled group's median ignores a minority,
// so until it locks, common nodes count for more.
func (v *Voter) tally(ballots []ballot) (time.Duration, radio.PPM) {
	weight, locked := 1, 0
	for _, b := range ballots {
		if b.Locked && !b.bridge {
			locked++
		}
	}
	if !v.locked && 2*locked <= len(ballots) {
		if weight = v.BridgeWeight; weight <= 0 {
			weight = len(ballots)
		}
	}
	var offsets []time.Duration
	var rates []radio.PPM
	for _, b := range ballots {
		times := 1
		if b.bridge {
			times = weight
		}
		offsets = append(offsets, slices.Repeat([]time.Duration{b.offset}, times)...)
		if b.rated {
			rates = append(rates, slices.Repeat([]radio.PPM{b.rate}, times)...)
		}
	}
	if 2*len(rates) <= len(offsets) { // too few to outvote the liars among them
		return Median(offsets), v.rate()
	}
	return Median(offsets), Median(rates)
}

func (v *Voter) considerLocking(ballots []ballot, agreed time.Duration, nodes int) {
	near := 0
	for _, b := range ballots {
		if (b.offset - agreed).Abs() <= agreement {
			near++
		}
	}
	if v.rounds, v.streak = v.rounds+1, v.streak+1; 2*near <= nodes || agreed.Abs() > agreement {
		v.streak = 0
	}
	v.locked, v.lockRate = v.streak >= lockRounds && (!v.Merging || v.rounds >= mergeRounds), v.rate()
}

func (v *Voter) outliers(ballots []ballot, agreed time.Duration) (outliers []clustertime.Outlier) {
	for _, b := range ballots {
		p := v.peers[b.from]
		if p == nil {
			continue
		}
		if p.farFor++; (b.offset - agreed).Abs() <= far {
			p.farFor = 0
		} else if p.farFor >= farRounds {
			outliers = append(outliers, clustertime.Outlier{Node: b.from, Off: b.offset - agreed})
		}
	}
	return outliers
}
