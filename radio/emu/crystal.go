package emu

import (
	"math"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	wanderPeriod = 30 * time.Minute
	// knot is the spacing of exact phase values, between which the phase is
	// linear. At 1 ppm of wander that is off by under 1 ns.
	knot = Time(time.Second)
)

// Crystal is a host's oscillator. The zero value is perfect.
type Crystal struct {
	Drift  radio.PPM // positive runs fast
	Wander radio.PPM // amplitude of a sine with a period of 30 minutes
	Phase  float64   // of that sine at time 0, in radians

	// The stretch between two knots that was last used.
	from, to Time
	gain     float64 // ns ahead of true time at from
	slope    float64 // ns gained in each ns

	origin time.Duration // reading minus phase
}

// Restart makes the clock read start at time t, as a boot does.
func (c *Crystal) Restart(t Time, start radio.Instant) {
	c.origin += start.Sub(c.Reading(t))
}

// Reading returns what the clock reads at time t.
func (c *Crystal) Reading(t Time) radio.Instant {
	if t < c.from || t >= c.to {
		c.seek(t)
	}
	gain := c.gain + float64(c.slope*float64(t-c.from)) // not fused, so that all processors agree
	return radio.Instant(t).Add(c.origin + time.Duration(math.Floor(gain)))
}

// When returns the first time at which the clock reads at least i.
func (c *Crystal) When(i radio.Instant) Time {
	t := c.from
	for miss := i.Sub(c.Reading(t)); miss.Abs() > 2; miss = i.Sub(c.Reading(t)) {
		t = t.Add(time.Duration(float64(miss) / (1 + c.slope)))
	}
	for c.Reading(t) < i {
		t++
	}
	for c.Reading(t-1) >= i {
		t--
	}
	return t
}

func (c *Crystal) seek(t Time) {
	c.from = t - (t%knot+knot)%knot
	c.to = c.from + knot
	c.gain = c.gained(c.from)
	c.slope = (c.gained(c.to) - c.gain) / float64(knot)
}

// gained integrates the rate error from 0 to t, in ns.
func (c *Crystal) gained(t Time) float64 {
	const radian = float64(wanderPeriod) / (2 * math.Pi)
	wander := radian * (math.Cos(c.Phase) - math.Cos(c.Phase+float64(t)/radian))
	return (float64(c.Drift)*float64(t) + float64(c.Wander)*wander) / 1e6
}
