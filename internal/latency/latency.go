// Package latency measures how late a host runs the slot thread, while the real engine
// and driver send a frame in every slot.
package latency

import "time"

// Period is the time between two triggers: a slot of the default template.
const Period = 10 * time.Millisecond

// Trace holds how late the thread was, each list in order.
type Trace struct {
	Wake []time.Duration // at the end of each sleep
	// Trigger is at the trigger line, or at the driver's refusal of a frame that was too late.
	// After slots that were missed altogether, it counts from the first of them.
	Trigger []time.Duration
	// Spin holds those of Trigger for which the thread was awake in time.
	Spin []time.Duration
	// Overruns are the further slots that a stall ran into. The lists leave them out,
	// as cyclictest does, so that a stall counts once.
	Overruns int
	Sent     int // frames; the other slots' were put off
}

// Slots returns the number of slots that the trace covers.
func (t Trace) Slots() int { return len(t.Trigger) + t.Overruns }

// Summary is a trace in figures.
type Summary struct {
	Samples  int    `json:"samples"`
	Overruns int    `json:"overruns"`
	Wake     Spread `json:"wake_up_us"`
	Trigger  Spread `json:"trigger_us"`
}

// Summary returns the trace's figures.
func (t Trace) Summary() Summary {
	return Summary{len(t.Trigger), t.Overruns, SpreadOf(t.Wake), SpreadOf(t.Trigger)}
}
