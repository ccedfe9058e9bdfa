package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// lostEdgeLimit is the number of interrupts lost in a row that earns a reset.
	lostEdgeLimit = 3

	firstResetWait, longestResetWait = 50 * time.Millisecond, 5 * time.Second
)

// health tracks a radio's failures.
type health struct {
	lostEdges int
	retryAt   radio.Instant
	wait      time.Duration
}

// check reports whether a call to the radio succeeded. Otherwise it counts what
// no caller needs to tell apart, and has a broken chip reset.
func (e *Engine) check(err error) bool {
	if err == nil {
		return true
	}
	outcome, sound := err.(radio.Outcome) //nolint:errorlint // outcomes are never wrapped, and errors.As allocates
	switch outcome {
	case radio.ErrCorrupt:
		e.count(DropCorrupt)
	case radio.ErrOverflow:
		e.count(DropOverflow)
	case radio.ErrBusy:
		e.count(DropBusy)
	case radio.ErrLostEdge:
		e.count(DropLostEdge)
		e.health.lostEdges++
		sound = e.health.lostEdges < lostEdgeLimit
	default:
	}
	if !sound && e.status.RadioOK {
		e.count(RadioFaults)
		e.status.RadioOK, e.health, e.reportAt = false, health{}, 0
		e.emitFault(err)
	}
	return false
}

// revive resets the radio, less and less often while that fails. The grid runs
// on meanwhile, so a short fault costs no sync.
func (e *Engine) revive() {
	h := &e.health
	if wait := h.retryAt.Sub(e.clock.Now()); wait > 0 {
		e.pause(min(wait, longestSleep))
		return
	}
	if err := e.radio.Reset(); err != nil {
		h.wait = max(firstResetWait, min(2*h.wait, longestResetWait))
		h.retryAt = e.clock.Now().Add(h.wait)
		e.emitFault(err)
		return
	}
	e.status.RadioOK, e.reportAt = true, 0
	// A chip that resets and fails again at once must not make this a busy loop.
	e.pause(idleSleep)
	// The slots that the radio has cost are not for the host to answer for.
	e.next = max(e.next, e.status.Grid.SlotAt(e.clock.Now())+1)
}
