package sim

import (
	"time"

	"github.com/tschd/tschd/radio/emu"
)

const (
	// maxPoints bounds a Series, however long the run.
	maxPoints = 400
	// openingRounds is how much of a protocol's beginning is kept in detail.
	openingRounds = 40
)

// Trace is how a run went over time, warm-up included.
type Trace struct {
	// Slots and Clocks are the errors that the report sums up as error_us.
	Slots, Clocks Series
	// Spread is the latest honest cluster clock minus the earliest, and Opening its first rounds.
	Spread, Opening Series
}

// Series is an absolute value over time, in spans that double as the run goes on.
type Series struct {
	began emu.Time
	width time.Duration
	spans []span
}

type span struct {
	n   uint64
	sum float64
	max time.Duration
}

// Point sums up the samples of one span.
type Point struct {
	At        time.Duration // its middle
	Mean, Max float64       // µs
	// Empty is set if it had no sample.
	Empty bool
}

func (s *Series) add(at emu.Time, d time.Duration) {
	if s.width == 0 {
		s.began, s.width = at, samplePeriod
	}
	for at.Sub(s.began) >= maxPoints*s.width {
		s.halve()
	}
	i := int(at.Sub(s.began) / s.width)
	s.spans = append(s.spans, make([]span, max(0, i+1-len(s.spans)))...)
	s.spans[i].merge(span{1, float64(d.Abs()), d.Abs()})
}

func (s *Series) halve() {
	merged := make([]span, (len(s.spans)+1)/2, maxPoints)
	for i, old := range s.spans {
		merged[i/2].merge(old)
	}
	s.spans, s.width = merged, 2*s.width
}

func (s *span) merge(o span) { s.n, s.sum, s.max = s.n+o.n, s.sum+o.sum, max(s.max, o.max) }

// Points returns the spans from the first sample to the last.
func (s *Series) Points() []Point {
	points := make([]Point, len(s.spans))
	for i, span := range s.spans {
		points[i] = Point{
			At:   time.Duration(s.began) + time.Duration(i)*s.width + (s.width-samplePeriod)/2,
			Mean: span.sum / float64(max(1, span.n)) / 1e3, Max: float64(span.max) / 1e3, Empty: span.n == 0,
		}
	}
	return points
}

// These do nothing in a run that keeps no trace.

func (t *Trace) addSlot(at emu.Time, miss time.Duration) {
	if t != nil {
		t.Slots.add(at, miss)
	}
}

func (t *Trace) addClock(at emu.Time, miss time.Duration) {
	if t != nil {
		t.Clocks.add(at, miss)
	}
}

func (t *Trace) addSpread(at emu.Time, spread time.Duration, opening bool) {
	if t == nil {
		return
	}
	if t.Spread.add(at, spread); opening {
		t.Opening.add(at, spread)
	}
}
