package at86rf233

import (
	"errors"

	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/internal/trigger"
)

const (
	rampUp       = 16 * us // from SLP_TR to the preamble
	triggerToSFD = rampUp + radio.SyncTime
	pulseWidth   = 1 * us
	// rampDown is from a frame's end to PLL_ON: up to 16 µs to TRX_END, 32 µs
	// more, and a margin.
	rampDown = 50 * us
	ccaTime  = 141 * us // 140 µs on the chip's crystal, not ours
	ccaBytes = 6        // in the two calls of an assessment
)

var (
	errNoStart = errors.New("AT86RF233 did not start to transmit: check the SLP_TR line")
	errNoCCA   = errors.New("AT86RF233 did not finish assessing the channel")
)

// Transmit implements radio.Radio.
func (d *Driver) Transmit(t *radio.Transmission) (radio.Instant, error) {
	if err := t.Check(); err != nil {
		return 0, err
	}
	if d.mode == untrusted {
		return 0, errNeedsReset
	}
	if d.now().Sub(d.lead.Due(t)) > t.Slack {
		return 0, radio.ErrLate
	}
	if err := d.prepare(t); err != nil {
		return 0, err
	}
	if t.CCA {
		if err := d.assess(d.lead.Due(t)); err != nil {
			return 0, err
		}
	}
	if err := d.lead.Await(d.bus.Clock, t); err != nil {
		return 0, err
	}
	sfd, err := d.pulse()
	if err != nil {
		return 0, d.fail(err)
	}
	d.lead.Trim(sfd)
	if err := d.follow(sfd, sfd.Add(radio.AirTime(len(t.Body)))); err != nil {
		return 0, err
	}
	return sfd, nil
}

// prepare loads the frame and locks the PLL, which for an ACK is one access. For
// an assessment it also starts the receiver, but deaf to frames, since one would
// overwrite ours.
func (d *Driver) prepare(t *radio.Transmission) error {
	tuned := d.tuned(t.Channel)
	if !tuned {
		if err := d.Off(); err != nil {
			return err
		}
	}
	cmd, next := cmdPLLOn, ready
	if t.CCA {
		cmd, next = cmdRXOn, assessing
		d.batch.write(regRXSyn, synIgnoreFrames)
	}
	if !tuned {
		d.queueStart(t.Channel, cmd)
	} else if t.CCA {
		d.command(cmd)
	}
	d.batch.load(opWriteFrame, byte(len(t.Body)+radio.FCSLen), t.Body)
	if tuned {
		return d.run(next)
	}
	if err := d.runStart(next); err != nil {
		return err
	}
	return d.awaitLock()
}

// assess measures the channel so as to be ready just before the trigger is due.
func (d *Driver) assess(due radio.Instant) error {
	trigger.Approach(d.bus.Clock, due.Add(-ccaTime-2*spiCallGuess-d.clocking(ccaBytes)))
	d.batch.write(regCCCCA, ccaRequest|ccaByEnergy|byte(d.channel))
	if err := d.run(assessing); err != nil {
		return err
	}
	d.bus.Clock.SpinUntil(d.now().Add(ccaTime))
	d.command(cmdPLLOn)
	d.batch.write(regRXSyn, 0)
	switch err := d.run(ready); {
	case err != nil:
		return err
	case d.batch.status()&statusCCADone == 0:
		return d.fail(errNoCCA)
	case d.batch.status()&statusCCAClear == 0:
		return radio.ErrBusy
	}
	return nil
}

// pulse starts the frame, and returns the end of its SFD. SLP_TR goes low again
// at once, because a chip that is turned off with it high falls asleep.
func (d *Driver) pulse() (radio.Instant, error) {
	if err := d.bus.Trigger.Out(gpio.High); err != nil {
		return 0, err
	}
	rose := d.now()
	d.bus.Clock.SpinUntil(rose.Add(pulseWidth))
	return rose.Add(triggerToSFD), d.bus.Trigger.Out(gpio.Low)
}

// follow checks that the frame is going out, and returns when the chip is ready
// again. The check is made now, when nothing is waiting for the bus.
func (d *Driver) follow(sfd, end radio.Instant) error {
	d.mode = sending
	d.pause(sfd.Add(-radio.SyncTime + edgeMargin))
	d.batch.read(regTRXStatus)
	if err := d.run(ready); err != nil {
		return err
	}
	// After a stall, a chip that is ready may simply have finished.
	if stateOf(d.batch.status()) != busyTX && d.now() < end {
		return d.fail(errNoStart)
	}
	d.pause(end.Add(rampDown))
	return nil
}
