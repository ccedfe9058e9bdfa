// Package latency measures how late a host runs the slot thread.
package latency

import (
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// Period is the time between two triggers. It is cyclictest's default.
	Period = time.Millisecond
	// Spin is how long before a trigger the thread stops sleeping, as in the drivers.
	Spin = 300 * time.Microsecond
)

// Trace holds how late the thread was in each period, in order.
type Trace struct {
	Wake    []time.Duration // back from the sleep that was to end Spin before the trigger
	Trigger []time.Duration // at the trigger's instant
}

// NewTrace returns room for a measurement of that length.
func NewTrace(length time.Duration) Trace {
	n := int(length / Period)
	t := Trace{make([]time.Duration, n), make([]time.Duration, n)}
	for i := range n { // so that no page is first touched while measuring
		t.Wake[i], t.Trigger[i] = -1, -1
	}
	return t
}

// Record fills the trace: it sleeps, then spins, as a driver does before it
// transmits. It allocates nothing.
func (t Trace) Record(c radio.Clock) {
	due := c.Now()
	for i := range t.Wake {
		due = due.Add(Period)
		wake := due.Add(-Spin)
		c.SleepUntil(wake)
		t.Wake[i] = c.Now().Sub(wake)
		c.SpinUntil(due)
		t.Trigger[i] = c.Now().Sub(due)
	}
}

// Summary is a trace in figures.
type Summary struct {
	Samples int `json:"samples"`
	// Overruns are the periods that a stall in an earlier one ran into. The
	// spreads leave them out, as cyclictest does, so that a stall counts once.
	Overruns int    `json:"overruns"`
	Wake     Spread `json:"wake_up_us"`
	Trigger  Spread `json:"trigger_us"`
}

// Summary returns the trace's figures.
func (t Trace) Summary() Summary {
	var wake, trigger []time.Duration
	for i := range t.Wake {
		if i == 0 || t.Trigger[i-1] < Period-Spin {
			wake, trigger = append(wake, t.Wake[i]), append(trigger, t.Trigger[i])
		}
	}
	return Summary{len(wake), len(t.Wake) - len(wake), SpreadOf(wake), SpreadOf(trigger)}
}
