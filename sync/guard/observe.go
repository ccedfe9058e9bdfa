package guard

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// Sample is one measurement of a source.
type Sample struct {
	From radio.EUI64
	At   radio.Instant
	// Offset is the source's slot boundary minus the grid's, whose phase is Grid.
	Offset, Grid time.Duration
	Parent       bool
	// Anchored says that the grid follows the parent, whose time seems to come from the head.
	Anchored bool
}

// Observe takes a sample, and reports whether it agreed. With nothing to hold it against, it can
// only be noted.
func (g *Guard) Observe(m Sample) (agreed bool) {
	s, offset := g.entry(m.From), m.Offset
	if g.CanPredict() {
		predicted, _ := g.Predict(m.At)
		offset += m.Grid - predicted
	}
	s.Offset, s.At = s.readings.Add(m.At, offset, off*g.Tolerance)
	s.Last, s.LastAt = offset, m.At
	defer g.noteGuide(s, m)
	byGrid := g.guided(m.At) && s != g.guide && (!g.CanPredict() || g.successor != nil)
	if m.At < s.vouchedFor || !g.CanPredict() && !byGrid {
		return true
	}

	s.checked = m.At
	if byGrid {
		return g.holdAgainstGrid(s, m)
	}
	agreed = offset.Abs() <= g.limit(s, offset, m.At)
	if s == g.liar && !agreed && s.Offset.Abs() > g.lie.offset.Abs()/2 {
		g.lie = reading{s.At, s.Offset}
	}
	if m.Parent {
		if g.confirmed = 0; agreed {
			g.confirmed = m.At
		}
	}
	if agreed {
		s.agree(m.At, m.Grid+m.Offset)
	} else {
		// Both ends of a move are held against one prediction, which may have changed between.
		then, _ := g.Predict(s.agreedAt)
		s.disagree(m, offset, s.agreed-then, g.confirmed != 0 && m.At.Sub(g.confirmed) < recent/2 && s.Offset.Abs() > 2*(g.Tolerance+g.reference.doubt(m.At)))
	}
	return agreed
}

func (g *Guard) noteGuide(s *Source, m Sample) {
	if m.Parent && s.Verdict == Accepted && s.good > 2*confirm {
		g.followed = s
	}
	switch {
	case !m.Parent:
	case m.Anchored && s.Verdict == Accepted && m.Offset.Abs() <= g.Tolerance:
		g.guide, g.guidedAt = s, m.At
	case s == g.guide && !m.Anchored:
		g.guide = nil
	}
}

func (g *Guard) guided(at radio.Instant) bool {
	return g.guide != nil && g.guide.Verdict == Accepted && at.Sub(g.guidedAt) < recent
}

// holdAgainstGrid judges a source by the parent's time, which is better than a stale prediction.
func (g *Guard) holdAgainstGrid(s *Source, m Sample) (agreed bool) {
	limit := off * g.Tolerance
	if s.Verdict != Accepted {
		limit = g.Tolerance
	}
	if m.Offset.Abs() <= limit {
		s.agree(m.At, m.Grid+m.Offset)
		return true
	}
	s.good, s.bad, s.Verdict = 0, s.bad+1, max(s.Verdict, Disagrees)
	return false
}

// limit returns by how much a source may be off the prediction. The doubt grows about as fast as
// a slow lie does, so it is not granted to one that is nearer to a known lie than to the prediction.
func (g *Guard) limit(s *Source, offset time.Duration, at radio.Instant) time.Duration {
	limit := g.Tolerance + g.reference.doubt(at)
	lie := g.lie.offset
	if s == g.liar || at.Sub(g.lie.at) > 2*recent {
		lie = 0
	}
	sides := (offset - lie).Abs() < offset.Abs()
	if sides && s != g.followed && at.Sub(g.lie.at) < recent {
		return g.Tolerance
	}
	if s.Verdict == Accepted || s.Verdict == Disagrees && lie != 0 && !sides {
		return limit
	}
	// A prediction that is going stale must not pardon it.
	return min(limit*3/4, max(g.Tolerance, s.worst/2), off*g.Tolerance)
}
