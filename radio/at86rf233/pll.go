package at86rf233

import (
	"errors"
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	typicalLock = 80 * us
	longestLock = 251 * us // 250 µs on the chip's crystal, not ours
	lockTries   = 3
	// recalibrateAfter is well within the five minutes that the chip allows.
	recalibrateAfter = time.Minute
)

var errNoLock = errors.New("AT86RF233 PLL does not lock: check the supply and the crystal")

// tuned reports whether the PLL is idle and locked to ch.
func (d *Driver) tuned(ch radio.Channel) bool { return d.mode == ready && d.channel == ch }

// queueStart queues what takes the chip from off to RX_ON or PLL_ON. The channel
// changes only while the chip is off, so each change calibrates the PLL afresh.
func (d *Driver) queueStart(ch radio.Channel, c command) {
	if ch != d.channel {
		d.channel = ch
		d.batch.write(regCCCCA, ccaByEnergy|byte(ch))
	}
	d.batch.read(regIRQStatus) // an unread flag would hide the next edge
	d.flags = 0
	d.command(c)
}

// runStart sends a batch that queueStart has added to.
func (d *Driver) runStart(next mode) error {
	d.started = d.now()
	err := d.run(next)
	d.settled = d.now().Add(longestLock)
	return err
}

// awaitLock follows runStart, and returns when the PLL has locked. By an erratum
// it sometimes does not, until a bit of PLL_CF is inverted.
func (d *Driver) awaitLock() error {
	// The first look counts from before the call: loading a frame takes longer
	// than locking does.
	first := d.started.Add(typicalLock + spiCallGuess)
	for range lockTries {
		for _, at := range [...]radio.Instant{first, d.settled} {
			d.pause(at)
			if locked, err := d.pollLock(); locked || err != nil {
				return err
			}
		}
		d.slowPLL = true
		if err := d.nudgePLL(); err != nil {
			return err
		}
		first, d.settled = d.now().Add(typicalLock), d.now().Add(longestLock)
	}
	return d.fail(errNoLock)
}

func (d *Driver) pollLock() (bool, error) {
	goal := d.mode
	if d.now() < d.settled {
		d.mode |= changing
	}
	flags := d.batch.read(regIRQStatus)
	if err := d.run(goal); err != nil {
		return false, err
	}
	d.flags |= *flags
	if d.flags&irqPLLLock == 0 || !goal.allows(stateOf(d.batch.status())) {
		return false, nil
	}
	d.settled = d.started
	return true, nil
}

func (d *Driver) nudgePLL() error {
	value := d.batch.read(regPLLCF)
	if err := d.run(d.mode); err != nil {
		return err
	}
	d.batch.write(regPLLCF, *value&^pllCalibrate^pllNudge)
	return d.run(d.mode)
}
