// Package trigger starts a transmission so that its SFD ends at a given instant.
package trigger

import (
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// spin is how long before an instant the thread stops sleeping. It covers
	// the wake-up latency of a Pi, stalls apart.
	spin = 300 * time.Microsecond
	// The slack of an ACK, and the longest that one is spun for, in the 15 ms template.
	ackSlack, longestAckWait = 300 * time.Microsecond, 4 * time.Millisecond
	// maxStep bounds what one stalled or mistimed frame does to the lead.
	maxStep = 8 * time.Microsecond
	// settled is the number of frames that the lead is averaged over.
	settled = 16
)

// Approach returns at t, sleeping for as much of the wait as is safe.
func Approach(c radio.Clock, t radio.Instant) {
	if t.Sub(c.Now()) > spin {
		c.SleepUntil(t.Add(-spin))
	}
	c.SpinUntil(t)
}

// Lead is the time from deciding to trigger to the end of the SFD: the chip's
// delay plus the host's, which is learned from each frame sent.
type Lead struct {
	lead   time.Duration
	frames int
	fired  radio.Instant
}

// NewLead starts from a first guess.
func NewLead(guess time.Duration) Lead { return Lead{lead: guess} }

// Due returns the instant at which to trigger t.
func (l *Lead) Due(t *radio.Transmission) radio.Instant { return t.SFD.Add(-l.lead) }

// Await returns when t is to be triggered, or radio.ErrLate if that has passed
// by more than its slack. The caller triggers at once.
func (l *Lead) Await(c radio.Clock, t *radio.Transmission) error {
	due := l.Due(t)
	// That much slack marks an ACK in the template for slow hosts. There each sleep is a
	// chance for a stock kernel to give the processor away for milliseconds.
	if t.Slack >= ackSlack && due.Sub(c.Now()) <= longestAckWait {
		c.SpinUntil(due)
	} else {
		Approach(c, due)
	}
	l.fired = c.Now()
	if l.fired.Sub(due) > t.Slack {
		return radio.ErrLate
	}
	return nil
}

// Fired returns when the last Await ended. To read the clock again would delay the trigger.
func (l *Lead) Fired() radio.Instant { return l.fired }

// Trim learns from the measured SFD of the frame last awaited.
func (l *Lead) Trim(sfd radio.Instant) {
	l.frames = min(l.frames+1, settled)
	miss := sfd.Sub(l.fired) - l.lead
	l.lead += max(-maxStep, min(miss, maxStep)) / time.Duration(l.frames)
}
