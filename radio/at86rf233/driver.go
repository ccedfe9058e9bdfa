// Package at86rf233 drives an Atmel AT86RF233 in its basic operating mode, over
// SPI and three lines: IRQ, /RST and SLP_TR.
//
// Only RX_START reaches the IRQ pin, so every edge marks the start of a frame.
// The chip sends its state as the first byte of every access, so every SPI call
// is also a check of its health.
package at86rf233

import (
	"errors"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/internal/trigger"
)

const (
	us = time.Microsecond
	// shortWait is the longest wait that is spun: a sleep would save little,
	// and might end late.
	shortWait = 120 * us
	// Generous for a Pi, stalls apart.
	spiCallGuess  = 65 * us // a call with a few register accesses
	pinWriteGuess = 2 * us
)

var errNeedsReset = errors.New("AT86RF233 has not been reset since it was opened or last failed")

// Driver is a radio.Radio.
type Driver struct {
	bus    radio.Bus
	wiring board.Wiring
	batch  batch
	lead   trigger.Lead

	// What Reset found, and what has been learned since.
	info     radio.Info
	byteTime time.Duration // of one byte on the bus
	sram     sramLayout
	slowPLL  bool // the PLL has missed its time, so Listen waits for it

	mode    mode
	channel radio.Channel // 0 until one is set
	flags   byte          // all that IRQ_STATUS has shown since it was cleared
	started radio.Instant // when the chip last left TRX_OFF, at the earliest
	settled radio.Instant // when that transition is over, at the latest
	armed   radio.Instant // edges before this are from before Listen
}

var _ radio.Radio = (*Driver)(nil)

// New returns a driver. It touches nothing until Reset.
func New(bus radio.Bus, wiring board.Wiring) *Driver {
	return &Driver{bus: bus, wiring: wiring, lead: trigger.NewLead(triggerToSFD + pinWriteGuess)}
}

// Info returns what the last Reset found.
func (d *Driver) Info() radio.Info { return d.info }

// Off implements radio.Radio. It makes no SPI call if the chip is off already,
// as it is after Receive has timed out.
func (d *Driver) Off() error {
	switch d.mode {
	case untrusted:
		return errNeedsReset
	case off:
		return nil
	default:
		d.command(cmdForceOff)
		return d.run(off)
	}
}

// command queues a change of state, which must not meet the one before it.
func (d *Driver) command(c command) {
	d.pause(d.settled)
	d.batch.write(regTRXState, byte(c))
}

// run sends the batch, checks the state in which it found the chip, and notes
// the mode in which it leaves it.
func (d *Driver) run(next mode) error {
	if err := d.batch.send(d.bus.SPI); err != nil {
		return d.fail(err)
	}
	if s := stateOf(d.batch.status()); !d.mode.allows(s) {
		return d.fail(stateError(s))
	}
	d.mode = next
	return nil
}

// fail makes every later call fail too, until Reset.
func (d *Driver) fail(err error) error {
	d.mode = untrusted
	return err
}

// giveUp turns the chip off and returns an outcome, or else the fault.
func (d *Driver) giveUp(outcome radio.Outcome) error {
	if err := d.Off(); err != nil {
		return err
	}
	return outcome
}

func (d *Driver) now() radio.Instant { return d.bus.Clock.Now() }

// pause returns at t or later.
func (d *Driver) pause(t radio.Instant) {
	switch wait := t.Sub(d.now()); {
	case wait > shortWait:
		d.bus.Clock.SleepUntil(t)
	case wait > 0:
		d.bus.Clock.SpinUntil(t)
	}
}

// clocking returns the time that the bus takes over n bytes.
func (d *Driver) clocking(n int) time.Duration { return time.Duration(n) * d.byteTime }
