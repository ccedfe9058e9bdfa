// Package pairwise is the arithmetic of secure two-way time exchanges (SPS, SDM, SOM).
//
// A delay of Δ in one direction moves the measured offset by Δ/2, and nothing can hide
// that it adds Δ/2 to the measured delay. So a bound on the delay bounds the harm.
package pairwise

import (
	"math"
	"time"
)

// Exchange is a request and its answer. X sends at t1, Y receives at t2 and answers at
// t3, and X receives at t4, each on its own clock. Over several hops, each is the sum.
type Exchange struct {
	Out, Back time.Duration // t2 − t1 and t4 − t3
}

// Delay returns the mean of the two delays.
func (e Exchange) Delay() time.Duration { return (e.Out + e.Back) / 2 }

// Offset returns Y's clock minus X's.
func (e Exchange) Offset() time.Duration { return (e.Out - e.Back) / 2 }

const (
	memory = 32 // exchanges
	// leastMargin covers the usual spike in a timestamp's latency, which is too rare to show
	// in the deviation and too common to abort on.
	leastMargin = 8 * time.Microsecond
	// learning is the number of exchanges before which only the cap holds.
	learning = 4
)

// Bound learns the delay of honest exchanges over one hop.
type Bound struct {
	count          int
	mean, variance float64 // ns
}

// Limit returns the mean plus three deviations. A bound learned under attack is poisoned,
// so it is never over a cap.
func (b *Bound) Limit(ceiling time.Duration) time.Duration {
	if b.count < learning {
		return ceiling
	}
	return min(time.Duration(b.mean)+max(time.Duration(3*math.Sqrt(b.variance)), leastMargin), ceiling)
}

// Learned reports whether there is more to go by than the cap.
func (b *Bound) Learned() bool { return b.count >= learning }

// Check reports whether a delay is within the limit, and if so learns from it. One that is
// as far below zero is no better: it means that a clock jumped, or that somebody lies.
func (b *Bound) Check(delay, ceiling time.Duration) bool {
	if delay > b.Limit(ceiling) || delay < -ceiling {
		return false
	}
	b.count = min(b.count+1, memory)
	miss := float64(delay) - b.mean
	b.mean += miss / float64(b.count)
	b.variance += (miss*(float64(delay)-b.mean) - b.variance) / float64(b.count)
	return true
}
