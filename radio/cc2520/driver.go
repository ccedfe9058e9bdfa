// Package cc2520 drives TI's CC2520 transceiver at the level of its registers.
package cc2520

import (
	"errors"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/internal/trigger"
)

const (
	us = time.Microsecond

	calibration = 192 * us // from SRXON to listening, or STXON to the preamble
	// toSFD runs from STXON to the end of the SFD. From SRXON, it is the least
	// time to an SFD that is heard.
	toSFD = calibration + radio.SyncTime
	// toCCA runs from SRXON to a valid RSSI and CCA, with a symbol to spare.
	toCCA = calibration + 128*us + margin
	// margin is one symbol, for the chip's own delays that TI does not give.
	margin = 16 * us
)

// Faults that can arise in service. They are made ahead, to allocate nothing.
var (
	errNotReset     = errors.New("cc2520: not reset yet")
	errNotListening = errors.New("cc2520: Receive without Listen")
	errSilent       = errors.New("cc2520: the status reads as all zeros or all ones: check the power and the SPI wiring")
	errForgot       = errors.New("cc2520: the chip has lost its configuration: check the power and the reset line")
	errException    = errors.New("cc2520: the chip reports a garbled instruction or an unlocked synthesiser: try a lower radio.spi_hz")
	errStatus       = errors.New("cc2520: impossible status byte: try a lower radio.spi_hz")
	errDeaf         = errors.New("cc2520: the receiver is not running")
	errMute         = errors.New("cc2520: a transmission did not start or did not end")
)

// Driver is a radio.Radio. After an error that is neither a radio.Outcome nor
// the caller's own, every call returns that error until a Reset succeeds.
type Driver struct {
	bus    radio.Bus
	wiring board.Wiring
	info   radio.Info
	call   call
	lead   trigger.Lead
	fault  error

	on        bool          // the radio may be other than idle
	listening bool          // Receive may be called
	channel   radio.Channel // in FREQCTRL; 0 if not known
	pin       byte          // the trigger's GPIOCTRL
	since     radio.Instant // an edge before this is not of the present frame
	ready     radio.Instant // by then a receiver that was started has a valid RSSI
}

var _ radio.Radio = (*Driver)(nil)

// New returns a driver that has not touched the bus. Call Reset first.
func New(bus radio.Bus, w board.Wiring) *Driver {
	return &Driver{bus: bus, wiring: w, call: call{polled: polledBytes(w.SPISpeed)}, fault: errNotReset}
}

// Info returns what the last Reset found.
func (d *Driver) Info() radio.Info { return d.info }

// Off implements radio.Radio. It costs nothing after Receive or Transmit, which
// leave the chip idle.
func (d *Driver) Off() error {
	d.listening = false
	if d.fault != nil || !d.on {
		return d.fault
	}
	// SRFOFF is an error when idle, which the chip may have become by itself,
	// so first enable the receiver. A flush that meets an arriving byte leaves it
	// behind (erratum 1), so flush after stopping, and twice.
	d.call.begin(opBSET, bitRXEnable, opSRFOFF, opSFLUSHRX, opSFLUSHRX)
	d.on = false
	return d.run()
}

// giveUp stops the radio and returns why, unless there is worse to report.
func (d *Driver) giveUp(why radio.Outcome) error {
	if err := d.Off(); err != nil {
		return err
	}
	return why
}

// fail takes the chip out of service. One that has reset itself drives the
// trigger line again, so the host lets go of it.
func (d *Driver) fail(err error) error {
	d.fault = err
	_ = d.releaseTrigger() // Reset tries again, and reports
	return err
}

func (d *Driver) hasTrigger() bool { return d.wiring.Trigger != board.NotWired && d.bus.Trigger != nil }

func (d *Driver) releaseTrigger() error {
	if !d.hasTrigger() {
		return nil
	}
	return d.bus.Trigger.In(gpio.PullDown, gpio.NoEdge)
}

// run makes the call, and judges the chip by its first status byte.
func (d *Driver) run() error {
	if err := d.call.send(d.bus.SPI); err != nil {
		return d.fail(err)
	}
	switch status := d.call.status(); {
	case status&^(statusRSSIValid|statusTX|statusRX) == statusOscillator|statusConfigured:
		return nil
	case status == 0x00 || status == 0xFF:
		return d.fail(errSilent)
	case status&statusConfigured == 0:
		return d.fail(errForgot)
	case status&statusError != 0:
		return d.fail(errException)
	}
	return d.fail(errStatus)
}

// tune adds a change of channel to the call. It takes effect at the next start.
func (d *Driver) tune(ch radio.Channel) {
	if ch != d.channel {
		d.call.add(opREGWR|regFREQCTRL, frequency(ch))
		d.call.deselect()
		d.channel = ch
	}
}

// forgetEdges is called, with the radio idle or about to be interrupted, just
// before a start. No SFD can follow within toSFD, which parts the old edges from
// the new even if their timestamps are late.
func (d *Driver) forgetEdges(now radio.Instant) { d.since = now.Add(toSFD - margin) }

// edge returns the time of the next SFD since forgetEdges, if one is reported by
// the deadline.
func (d *Driver) edge(deadline radio.Instant) (at radio.Instant, ok bool, err error) {
	for {
		e, err := d.bus.Edges.Wait(deadline)
		switch {
		case errors.Is(err, radio.ErrTimeout):
			return 0, false, nil
		case err != nil:
			return 0, false, d.fail(err)
		case e.At >= d.since:
			return e.At, true, nil
		}
	}
}

func (d *Driver) pause(t time.Duration) { d.bus.Clock.SleepUntil(d.bus.Clock.Now().Add(t)) }
