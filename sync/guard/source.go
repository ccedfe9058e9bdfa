package guard

import (
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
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
	// Last is its latest sample, which may be wild.
	Last   time.Duration
	LastAt radio.Instant

	readings   Readings
	good, bad  int           // samples in a row
	checked    radio.Instant // when it was last held against a prediction, or judged by the head
	agreedAt   radio.Instant
	agreed     time.Duration // its phase then
	worst      time.Duration // its largest offset since it was last accepted
	vouchedFor radio.Instant // until when the head's word for it holds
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

// Expire forgets sources that have not been heard for long, and those whose verdict no
// prediction has been able to check for as long.
func (g *Guard) Expire(now radio.Instant) {
	g.sources = slices.DeleteFunc(g.sources, func(s *Source) bool {
		return now.Sub(max(s.LastAt, s.vouchedFor)) > memory || s.Verdict != Accepted && now.Sub(s.checked) > memory
	})
}
