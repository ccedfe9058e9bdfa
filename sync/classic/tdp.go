package classic

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/sync/clustertime"
)

const (
	diffusionHops = 8
	// The chance of standing as a master is steered towards so many in reach, and that of being a
	// leader is set for so many in range.
	wantedMasters, wantedLeaders = 2, 3
	// A deviation is sent in these units, and is never less than one hop's noise.
	deviationUnit, leastDeviation = 100 * time.Nanosecond, 2 * time.Microsecond
	// battery is the messages that would use up a node's energy, which comes back over some
	// batteryRounds. Real nodes would read theirs; this only spreads the load in the same way.
	battery, batteryRounds = 40.0, 20.0
)

// tdp is the time diffusion protocol, which has no root. Each round some nodes elect themselves
// masters, by chance and by the energy that they have left. Their times spread through leaders
// that are elected likewise. Each sender adds the delay that it has measured by round trips, and
// that delay's deviation. A node takes the mean of the masters' times, weighted by how little
// deviation they have gathered. It corrects offset only.
type tdp struct {
	*station
	chance, spent float64              // of standing as a master; messages lately sent
	masters       map[uint8]*diffusion // of this round
	leads         bool
	heardRound    uint32

	echo          *arrival // the message that we owe an echo of
	trips         int      // that delay is the mean of
	delay, spread float64  // ns: the mean one-way delay, and its mean deviation
}

// diffusion is a master's time, as it has reached us.
type diffusion struct {
	point
	deviation time.Duration
	passed    bool
}

func newTDP(s *station) *tdp {
	const firstChance = 0.25
	return &tdp{station: s, chance: firstChance}
}

func (t *tdp) elect() {
	switch {
	case t.masters == nil:
	case len(t.masters) == 0:
		t.chance = min(2*t.chance, 1)
	case len(t.masters) < wantedMasters:
		t.chance = min(1.2*t.chance, 1)
	case len(t.masters) > wantedMasters:
		t.chance /= 1.5
	}
	t.spent -= t.spent / batteryRounds
	energy := max(0.1, 1-t.spent/battery)
	t.masters = map[uint8]*diffusion{}
	t.leads = len(t.peers) < wantedLeaders || t.Rand.Float64()*float64(len(t.peers)) < wantedLeaders*energy
	if t.tick == 1 && t.Founder || t.Rand.Float64() < t.chance*energy {
		t.masters[t.turn.Cell] = &diffusion{point: point{t.turn.At, t.clock.Target(t.turn.At)}, deviation: leastDeviation}
		t.heardRound = t.turn.Round
	}
}

// Speak implements clustertime.Protocol.
func (t *tdp) Speak(turn clustertime.Turn) []byte {
	if t.begin(turn) {
		t.elect()
	}
	m := Message{Header: Header{Time: t.clock.Target(turn.At)}}
	for _, cell := range slices.Sorted(maps.Keys(t.masters)) {
		if d := t.masters[cell]; !d.passed && (t.leads || cell == turn.Cell) && turn.Beat < diffusionHops {
			deviation := min((d.deviation+time.Duration(t.spread))/deviationUnit, math.MaxUint16)
			d.passed = m.add(Note{Sync, cell, uint16(deviation), d.time.Add(turn.At.Sub(d.at) + time.Duration(t.delay))})
		}
	}
	// An echo rides on a diffusion, and now and then goes alone.
	if e := t.echo; e != nil && (m.Kinds != 0 || turn.Round%watchPeriod == 0) {
		m.add(Note{Echo, e.cell, e.mark, clustertime.Time(turn.At.Sub(e.at))})
	}
	if t.echo = nil; m.Kinds != 0 {
		t.spent++
	}
	return t.send(&m)
}

// Listens implements clustertime.Protocol.
func (t *tdp) Listens(uint8) bool {
	// With many neighbours, most diffusions are over in a few hops.
	const quick = 3
	return t.turn.Beat < quick || t.turn.Beat < diffusionHops && (len(t.masters) < wantedMasters || len(t.peers) < wantedLeaders)
}

// Hear implements clustertime.Protocol.
func (t *tdp) Hear(in clustertime.Message) {
	h, ok := t.receive(in)
	if !ok || t.masters == nil {
		return
	}
	for _, n := range h.Notes {
		if sent, ours := t.sentAt(n); n.Kind == Echo && ours {
			t.measure(float64(h.at.Sub(sent)-time.Duration(n.Time)) / 2)
		}
		if n.Kind == Sync && t.masters[n.Cell] == nil {
			t.masters[n.Cell] = &diffusion{point: point{h.at, n.Time}, deviation: max(time.Duration(n.Mark)*deviationUnit, deviationUnit)}
			t.echo, t.heardRound = &h.arrival, t.turn.Round
			t.average(h.at)
		}
	}
}

func (t *tdp) measure(delay float64) {
	const memory, longest = 16, float64(time.Millisecond)
	if math.Abs(delay) < longest {
		t.trips = min(t.trips+1, memory)
		t.delay += (delay - t.delay) / float64(t.trips)
		t.spread += (math.Abs(delay-t.delay) - t.spread) / float64(t.trips)
	}
}

func (t *tdp) average(at radio.Instant) {
	var sum, weights float64
	for _, cell := range slices.Sorted(maps.Keys(t.masters)) { // a sum of floats depends on its order
		d := t.masters[cell]
		weight := 1 / float64(d.deviation+wild) // so that a small difference in deviation is one in weight
		sum, weights = sum+weight*float64(d.time.Sub(t.clock.Target(d.at))), weights+weight
	}
	t.clock.Step(at, time.Duration(sum/weights), 0)
}

// Conclude implements clustertime.Protocol.
func (t *tdp) Conclude(radio.Instant, int) clustertime.Outcome {
	return clustertime.Outcome{Agreed: t.heardRound != 0 && t.since(t.heardRound) <= rootTimeout, Voters: len(t.masters)}
}
