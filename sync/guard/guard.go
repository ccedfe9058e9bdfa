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

	// The budget of a crystal, even on a board that heats up: a jump in µs, then ppm
	// and ppm/s over two.
	jumpBudget, rateBudget, curveBudget = 30, 0.5, 0.05
	// noticeable is a change of rate, in ppm, that a parent could not make unseen.
	noticeable = 0.6
)

// Verdict says why a source is rejected.
type Verdict uint8

// The verdicts.
const (
	Accepted Verdict = iota
	// Disagrees is off our prediction. Either of us may be right.
	Disagrees
	// Conflicts is far off while our parent agrees, so our crystal is not to blame.
	Conflicts
	// Impossible has moved as no crystal can, or as ours has shown that it did not.
	Impossible
	// Misleads is one that the head has found to be off, and us with it.
	Misleads
)

func (v Verdict) String() string {
	return [...]string{"", "it disagrees with our own clock", "it disagrees with our other sources",
		"its time moved more than a crystal can", "the head found its time to be wrong"}[v]
}

// Source is what is known of one neighbour's time.
type Source struct {
	Addr    radio.EUI64
	Verdict Verdict
	// Offset is its slot boundary minus the predicted one, at At, as far as its Readings agree.
	Offset time.Duration
	At     radio.Instant

	readings   Readings
	lastAt     radio.Instant
	good, bad  int           // samples in a row
	checked    radio.Instant // against a prediction, or by the head
	agreedAt   radio.Instant
	agreed     time.Duration // its phase then
	worst      time.Duration // since it was last accepted
	vouchedFor radio.Instant // until
}

// Guard watches the sources of one node.
type Guard struct {
	// Tolerance is by how much a source may be off, beyond the prediction's own doubt.
	Tolerance time.Duration

	reference reference
	successor *reference // being learned, since a Break
	sources   []*Source
	confirmed radio.Instant // the prediction, by the parent; zero once it has disagreed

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
	s.lastAt = m.At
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

func (s *Source) agree(at radio.Instant, phase time.Duration) {
	s.good, s.bad, s.agreedAt, s.agreed = s.good+1, 0, at, phase
	if s.good >= confirm {
		s.Verdict, s.worst = Accepted, 0
	}
}

// disagree takes outvoted to mean that the source is far off while the parent is not.
func (s *Source) disagree(m Sample, offset, was time.Duration, outvoted bool) {
	s.good, s.bad, s.worst = 0, s.bad+1, max(s.worst, s.Offset.Abs())
	t, moved := s.At.Sub(s.agreedAt).Seconds(), micros((s.Offset - was).Abs())
	sure := s.bad >= confirm && (s.Offset > 0) == (offset > 0)
	verdict := Accepted
	switch {
	case sure && s.agreedAt != 0 && (moved > jumpBudget+t*(rateBudget+t*curveBudget) || outvoted && moved > t*noticeable):
		verdict = Impossible
	case sure && outvoted:
		verdict = Conflicts
	case s.bad >= confirm || !m.Parent: // doubting a spare costs nothing
		verdict = Disagrees
	}
	s.Verdict = max(s.Verdict, verdict)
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
// is right. Each must have been measured just now, and there must be one. Only sources
// that are known to be near them stay accepted.
func (g *Guard) Correct(now radio.Instant, parent radio.EUI64, sound []radio.EUI64) {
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
		s.Verdict, s.checked, s.lastAt = Impossible, at, at
	}
}

// Pardon lifts the verdict on a source that has owned up to having no trusted time.
// Its jump was honest, and it will say when it is sound again.
func (g *Guard) Pardon(addr radio.EUI64) {
	if s := g.Source(addr); s != nil && s.Verdict > Disagrees {
		s.Verdict, s.agreedAt = Accepted, 0
	}
}

// Expire forgets sources that have not been heard for long, and those whose verdict no
// prediction has been able to check for as long.
func (g *Guard) Expire(now radio.Instant) {
	g.sources = slices.DeleteFunc(g.sources, func(s *Source) bool {
		return now.Sub(max(s.lastAt, s.vouchedFor)) > memory || s.Verdict != Accepted && now.Sub(s.checked) > memory
	})
}

// Source returns what is known of a neighbour, or nil.
func (g *Guard) Source(addr radio.EUI64) *Source {
	if i := slices.IndexFunc(g.sources, func(s *Source) bool { return s.Addr == addr }); i >= 0 {
		return g.sources[i]
	}
	return nil
}

// Verdict returns that on a neighbour.
func (g *Guard) Verdict(addr radio.EUI64) Verdict {
	if s := g.Source(addr); s != nil {
		return s.Verdict
	}
	return Accepted
}

// entry makes room by dropping the longest silent of those that have the lightest
// verdict, so that made-up neighbours cannot flush out a liar's record.
func (g *Guard) entry(addr radio.EUI64) *Source {
	if s := g.Source(addr); s != nil {
		return s
	}
	fresh := &Source{Addr: addr}
	if len(g.sources) < MaxSources {
		g.sources = append(g.sources, fresh)
		return fresh
	}
	drop := 0
	for i, s := range g.sources {
		if d := g.sources[drop]; s.Verdict < d.Verdict || s.Verdict == d.Verdict && s.At < d.At {
			drop = i
		}
	}
	g.sources[drop] = fresh
	return fresh
}
