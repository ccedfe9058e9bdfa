// Package clustertime is the logical clock that a cluster agrees on, and what a way of
// agreeing must offer.
package clustertime

import (
	"math"
	"time"

	"github.com/tschd/tschd/radio"
)

// Time is cluster time, in nanoseconds. The head steers it towards Unix time.
type Time int64

// Add returns the time d later.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns t minus u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// SlewRate is how fast a clock that may not step works a correction off.
const SlewRate radio.PPM = 500

// Clock maps a node's raw clock to cluster time. Its zero value is the raw clock.
type Clock struct {
	at     radio.Instant
	target Time          // at that instant
	rate   radio.PPM     // positive when cluster time outruns the crystal
	debt   time.Duration // target minus the reading, at that instant
}

// Scale returns what a rate adds to d.
func Scale(d time.Duration, rate radio.PPM) time.Duration {
	return time.Duration(math.Round(float64(d) * float64(rate) / 1e6))
}

// RateOf returns the rate that adds gain to d.
func RateOf(gain, d time.Duration) radio.PPM { return radio.PPM(1e6 * float64(gain) / float64(d)) }

// Target returns the time that the clock is heading for, which is what to compare and vote.
func (c *Clock) Target(at radio.Instant) Time {
	elapsed := at.Sub(c.at)
	return c.target.Add(elapsed + Scale(elapsed, c.rate))
}

// Read returns the time to give to applications.
func (c *Clock) Read(at radio.Instant) Time {
	paid := Scale(max(0, at.Sub(c.at)), SlewRate)
	return c.Target(at).Add(max(-paid, min(c.debt, paid)) - c.debt)
}

// Rate returns by how much cluster time outruns the crystal.
func (c *Clock) Rate() radio.PPM { return c.rate }

// Step corrects the clock at once, and gives it a rate.
func (c *Clock) Step(at radio.Instant, by time.Duration, rate radio.PPM) {
	*c = Clock{at: at, target: c.Target(at).Add(by), rate: rate}
}

// Slew is Step for the target only. The reading catches up at SlewRate, so it neither
// jumps nor runs backwards.
func (c *Clock) Slew(at radio.Instant, by time.Duration, rate radio.PPM) {
	reading := c.Read(at)
	c.Step(at, by, rate)
	c.debt = c.target.Sub(reading)
}
