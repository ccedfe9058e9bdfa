package cc2520

import (
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio"
)

const (
	// ccaListen is how long before the trigger the receiver starts, at most. It
	// is far too short for other frames to overflow the FIFO and stop it.
	ccaListen = 1500 * us
	// jitter is how much longer than usual a trigger may take before it counts
	// as stalled.
	jitter = 60 * us
)

// Transmit implements radio.Radio.
func (d *Driver) Transmit(t *radio.Transmission) (radio.Instant, error) {
	if err := t.Check(); err != nil {
		return 0, err
	}
	if err := d.Off(); err != nil {
		return 0, err
	}
	if err := d.load(t); err != nil {
		return 0, err
	}
	if d.lead.Await(d.bus.Clock, t) != nil {
		return 0, d.giveUp(radio.ErrLate)
	}
	latest, err := d.fire(t.CCA)
	if err == nil && t.CCA {
		err = d.checkClear(latest > limit(t))
	}
	if err != nil {
		return 0, err
	}
	sfd, err := d.measure(t, latest)
	if err != nil {
		return 0, err
	}
	d.bus.Clock.SleepUntil(sfd.Add(radio.AirTime(len(t.Body)) + margin))
	return sfd, d.checkSent()
}

// load tunes and fills the idle chip in one call, and starts the receiver for a
// CCA. The whole frame goes in before the trigger, so no stall can cut it short.
func (d *Driver) load(t *radio.Transmission) error {
	due := d.lead.Due(t)
	if d.bus.Clock.Now().Sub(due) > t.Slack {
		return radio.ErrLate
	}
	d.call.begin(opBCLR, bitTXDone, opSFLUSHTX)
	d.tune(t.Channel)
	pin := byte(pinSTXON)
	if t.CCA {
		pin = pinSTXONCCA
	}
	if d.hasTrigger() && pin != d.pin {
		d.call.add(opREGWR|d.triggerRegister(), pin)
		d.call.deselect()
		d.pin = pin
	}
	if t.CCA {
		d.bus.Clock.SleepUntil(due.Add(-ccaListen))
		d.call.add(opSFLUSHRX, opSFLUSHRX, opSRXON)
		d.on = true
	}
	d.call.add(opTXBUF, byte(len(t.Body)+radio.FCSLen))
	d.call.add(t.Body...)
	if err := d.run(); err != nil || !t.CCA {
		return err
	}
	valid := d.bus.Clock.Now().Add(toCCA)
	if valid.Sub(due) > t.Slack {
		return d.giveUp(radio.ErrLate)
	}
	if valid > due {
		d.bus.Clock.SpinUntil(valid)
	}
	return nil
}

func (d *Driver) triggerRegister() byte { return regGPIOCTRL0 + d.wiring.TriggerGPIO }

// fire starts the transmission, and returns the latest that its SFD can end.
func (d *Driver) fire(cca bool) (latest radio.Instant, err error) {
	d.on = true
	d.forgetEdges(d.lead.Fired())
	if d.hasTrigger() {
		at, err := d.pulse()
		return at.Add(toSFD), err
	}
	if cca {
		d.call.begin(opSTXONCCA)
	} else {
		d.call.begin(opSTXON)
	}
	err = d.run()
	return d.bus.Clock.Now().Add(toSFD), err
}

// pulse raises the trigger line for a moment, and returns the time just after
// its rise.
func (d *Driver) pulse() (radio.Instant, error) {
	err := d.bus.Trigger.Out(gpio.High)
	at := d.bus.Clock.Now()
	if err == nil {
		err = d.bus.Trigger.Out(gpio.Low)
	}
	if err != nil {
		return 0, d.fail(err)
	}
	return at, nil
}

// checkClear reads the verdict of STXONCCA, which the chip keeps through any
// stall, and stops the receiver from coming back after the frame.
func (d *Driver) checkClear(stalled bool) error {
	d.call.begin(opBCLR, bitRXEnable, opREGRD|regFSMSTAT1)
	fsm := d.call.expect(1)
	if err := d.run(); err != nil {
		return err
	}
	switch heard := fsm[0]&(fsmFIFO|fsmFIFOP) != 0; {
	case stalled && heard: // the edge of that frame could pass for ours
		return d.giveUp(radio.ErrLate)
	case fsm[0]&fsmSampledCCA == 0:
		return d.giveUp(radio.ErrBusy)
	}
	return nil
}

// limit returns the latest SFD that a trigger without a stall gives.
func limit(t *radio.Transmission) radio.Instant { return t.SFD.Add(t.Slack + jitter) }

// measure returns the end of the SFD, and trims the lead by it.
//
// A host that stalled in the trigger cannot tell whether before or after the
// chip saw it. Unless the SFD pin shows the frame to be on time, it is aborted:
// if it is late, that is mostly before its preamble.
func (d *Driver) measure(t *radio.Transmission, latest radio.Instant) (radio.Instant, error) {
	sfd := latest
	if stalled := latest > limit(t); stalled || !d.hasTrigger() {
		deadline := latest.Add(edgeGrace)
		if stalled {
			deadline = d.bus.Clock.Now()
		}
		at, ok, err := d.edge(deadline)
		if err != nil {
			return 0, err
		}
		if ok {
			sfd = min(at, latest)
		}
	}
	d.lead.Trim(sfd)
	if sfd > limit(t) {
		return 0, d.giveUp(radio.ErrLate)
	}
	return sfd, nil
}

// checkSent confirms that the frame has gone out, and the chip is idle.
func (d *Driver) checkSent() error {
	d.call.begin(opREGRD | regEXCFLAG0)
	flags := d.call.expect(1)
	if err := d.run(); err != nil {
		return err
	}
	if flags[0]&flagTXDone == 0 || d.call.status()&(statusTX|statusRX) != 0 {
		return d.fail(errMute)
	}
	d.on = false
	return nil
}

// firstLead guesses the time from a trigger to its SFD, given that of the
// shortest SPI call, most of which passes before the first bit.
func (d *Driver) firstLead(spiCall time.Duration) time.Duration {
	if d.hasTrigger() {
		return toSFD
	}
	return toSFD + spiCall
}
