// Package guard judges a node's time sources by its own crystal.
//
// A servo will follow any source that moves slowly or insists, and a majority of the
// neighbours may be lying together. But none of them can change what the crystal did
// in the last minutes, so that is what each is held against.
//
// A phase is where the network's slots fall on the node's clock, less where they would
// if the two kept perfect time.
package guard

import (
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// MaxSources is the number of neighbours that are watched.
	MaxSources = 64
	// confirm is the number of samples in a row that it takes to change a verdict on
	// the parent, or to lift one: a single timestamp can be wild.
	confirm = 2
	// off is the number of tolerances that honest neighbours are never apart.
	off = 3
	// memory is how long a verdict stands without a new sample.
	memory = 30 * time.Minute
	// vouchTime is how long the head's word for a source outweighs our own clock.
	vouchTime = 2 * time.Minute

	// The most that a crystal can move in t seconds, even on a board that heats up, is
	// jumpBudget + rateBudget·t + curveBudget·t² µs.
	jumpBudget, rateBudget, curveBudget = 30, 0.5, 0.05
	// noticeable is a change of rate, in ppm, that a parent could not make unseen.
	noticeable = 0.6
)

// Guard watches the sources of one node.
type Guard struct {
	// Tolerance is by how much a source may be off, beyond the prediction's own doubt.
	Tolerance time.Duration

	reference reference
	successor *reference // being learned, since a Break
	sources   []*Source
	confirmed radio.Instant // when the parent last agreed with the prediction; zero once it has not

	// lie is the gravest offset that a parent has lately shown, and liar that parent, if it is rejected.
	lie  reading
	liar *Source
	// followed is a parent that has agreed for a while. It is also the guide, as of guidedAt, if
	// the grid is on it and it has its time from the head.
	followed, guide *Source
	guidedAt        radio.Instant
}

// Yield gives the prediction up for want of a source that agrees. If one of them is a known
// liar, the fault is not our crystal's, and those that only disagree stay in doubt too.
func (g *Guard) Yield(liarKnown bool) {
	liarKnown = liarKnown || slices.ContainsFunc(g.sources, func(s *Source) bool { return s.Verdict > Disagrees })
	for _, s := range g.sources {
		if s.Verdict == Disagrees && liarKnown {
			s.Verdict = Conflicts
		}
	}
	g.Restart()
}

// Abets reports whether a source has the time of one that has been seen to leap since an instant.
func (g *Guard) Abets(addr radio.EUI64, since radio.Instant) bool {
	s := g.Source(addr)
	return s != nil && slices.ContainsFunc(g.sources, func(l *Source) bool {
		return l.Verdict == Impossible && l.agreedAt >= since && (s.Offset-l.Offset).Abs() < l.Offset.Abs()/3
	})
}

// SidesWithLie reports whether an offset is the same way as a parent's lie since an instant.
func (g *Guard) SidesWithLie(offset time.Duration, since radio.Instant) bool {
	return g.lie.at >= since && (offset > 0) == (g.lie.offset > 0)
}

// Proven reports whether a source has agreed since an instant.
func (g *Guard) Proven(addr radio.EUI64, since radio.Instant) bool {
	s := g.Source(addr)
	return s != nil && s.bad == 0 && (s.agreedAt >= since || since < s.vouchedFor)
}

// Correct acts on the head's word that our time is wrong, and that of some neighbours
// is right. Each must have been measured just now; without any it does nothing. Only sources
// that are known to be near them stay accepted.
func (g *Guard) Correct(now radio.Instant, parent radio.EUI64, sound []radio.EUI64) {
	if len(sound) == 0 {
		return
	}
	right := g.entry(sound[0]).Offset
	g.entry(parent)
	for _, s := range g.sources {
		switch near := now.Sub(s.At) < vouchTime && (s.Offset-right).Abs() < right.Abs()/3; {
		case slices.Contains(sound, s.Addr):
			s.Verdict, s.bad, s.vouchedFor = Accepted, 0, now.Add(vouchTime)
		case near && s.Verdict <= Conflicts: // with a time that was wrong
			s.Verdict, s.bad = Accepted, 0
		case s.Addr == parent:
			s.Verdict, s.checked, s.vouchedFor = Misleads, now, 0
		default:
			s.Verdict, s.checked, s.vouchedFor = max(s.Verdict, Conflicts), now, 0
		}
	}
	g.Restart()
}

// Meet takes the phase of a beacon that a node hears soon after it has lost its network.
// A source that is now beyond the guard time did not go silent: it leapt.
func (g *Guard) Meet(from radio.EUI64, at radio.Instant, phase, guardTime time.Duration) {
	const reach, otherNetwork = 5 * time.Minute, time.Minute
	if !g.CanPredict() || at.Sub(g.reference.origin.at) > reach {
		return
	}
	predicted, _ := g.Predict(at)
	if off := (phase - predicted).Abs(); off > guardTime+2*g.reference.doubt(at) && off < otherNetwork {
		s := g.entry(from)
		s.Verdict, s.checked, s.LastAt = Impossible, at, at
	}
}

// Pardon lifts the verdict on a source that has owned up to having no trusted time.
// Its jump was honest, and it will say when it is sound again.
func (g *Guard) Pardon(addr radio.EUI64) {
	if s := g.Source(addr); s != nil && s.Verdict > Disagrees {
		s.Verdict, s.agreedAt = Accepted, 0
	}
}
