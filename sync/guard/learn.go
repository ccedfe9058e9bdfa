package guard

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// longestSuccession is the age at which a prediction is worse than any that could replace it.
const longestSuccession = 8 * time.Minute

// Learn adds a point of a grid that is following a source which the node trusts.
func (g *Guard) Learn(at radio.Instant, phase time.Duration) {
	p := point{at, phase}
	if r := &g.reference; g.successor == nil && r.cameBack(p) { // so the parent had been misled, and we with it
		farthest := r.points[len(r.points)-1]
		r.rollBack()
		g.liar, g.lie = nil, reading{at, r.miss(farthest)}
		g.Break()
	}
	next := g.successor
	if next == nil {
		g.reference.add(p)
		return
	}
	switch next.add(p); {
	case !next.known():
	case !next.smooth(g.Tolerance) && at.Sub(g.reference.origin.at) < longestSuccession:
		g.successor = next.secondHalf()
	case next.span() >= succession:
		g.reference, g.successor = *next, nil
	}
}

// Break says that the next points do not continue the last: a fit across the kink would run
// wild. The prediction stands, with its growing doubt, until they make one of their own.
func (g *Guard) Break() {
	if g.CanPredict() {
		g.successor = &reference{}
	} else {
		g.reference = reference{}
	}
}

// CanPredict reports whether enough has been learned.
func (g *Guard) CanPredict() bool { return g.reference.known() }

// Predict returns where the grid should be, and how fast its phase grows.
func (g *Guard) Predict(at radio.Instant) (time.Duration, radio.PPM) { return g.reference.predict(at) }

// RollBack forgets what was learned while a parent may have been lying. A leap shows when
// the lie began, so nearly all is kept, and the prediction has less far to reach.
func (g *Guard) RollBack(parent radio.EUI64) {
	const leap = 5 // tolerances
	s := g.Source(parent)
	if s != nil && s.Verdict != Accepted && (s.At.Sub(g.lie.at) > 2*recent || s.Offset.Abs() > g.lie.offset.Abs()) {
		g.liar, g.lie = s, reading{s.At, s.Offset}
	}
	g.guide, g.followed = nil, nil
	if next := g.successor; next != nil {
		if g.Break(); !next.known() || !next.smooth(g.Tolerance) {
			return
		}
		g.reference, g.successor = *next, nil
	}
	if s != nil && s.Verdict == Impossible && s.Offset.Abs() > leap*g.Tolerance && s.agreedAt > g.reference.origin.at {
		g.reference.keepUntil(s.agreedAt.Add(-spacing * time.Second))
	} else {
		g.reference.rollBack()
	}
}

// Restart gives the prediction up, and with it the verdicts that rest on it alone.
func (g *Guard) Restart() {
	*g = Guard{Tolerance: g.Tolerance, sources: g.sources}
	for _, s := range g.sources {
		if s.agreedAt = 0; s.Verdict == Disagrees {
			s.Verdict, s.bad = Accepted, 0
		}
	}
}
