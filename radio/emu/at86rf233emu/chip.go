// Package at86rf233emu is a strict, register-level AT86RF233 in its basic
// operating mode. What the real chip would refuse or punish has that effect and
// is reported as a violation, as is any use of a feature that is left out.
package at86rf233emu

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

const (
	minReset = 625 * time.Nanosecond
	// longAgo is earlier than any pulse that could matter.
	longAgo = emu.Time(-time.Hour)
)

type chip struct {
	socket *emu.Socket
	params Params

	cold      bool     // the crystal has not started since power came
	usable    emu.Time // SPI is dead until then
	resetFell emu.Time
	pulseRose emu.Time // when SLP_TR last started a transmission

	regs   [registerCount]byte
	access access
	buffer buffer

	state      state
	settled    emu.Time // the state reads as in transition until then
	held       command  // until the frame ends
	handedOver emu.Time // like settled, for a command that was held
	pll        pll

	hearing  bool        // the antenna is listening
	incoming *emu.Signal // in BUSY_RX
	sending  bool        // between our own SFD and the end of that frame
	outgoing [radio.MaxPSDU]byte

	awakeTimer, lockTimer, ccaTimer  *emu.Timer
	startTimer, endTimer, rampedDown *emu.Timer
}

// New returns a chip without power.
func New(s *emu.Socket, p Params) emu.Chip {
	c := &chip{socket: s, params: p}
	c.awakeTimer = s.NewTimer(c.awake)
	c.lockTimer = s.NewTimer(c.lock)
	c.ccaTimer = s.NewTimer(c.finishCCA)
	c.startTimer = s.NewTimer(func() { c.raise(irqRXStart) })
	c.endTimer = s.NewTimer(func() { c.raise(irqTRXEnd) })
	c.rampedDown = s.NewTimer(func() { c.finishFrame(pllOn) })
	return c
}

func (c *chip) after(d time.Duration) emu.Time { return c.socket.Now().Add(d) }

func (c *chip) Power(on bool) {
	c.cold, c.resetFell, c.pulseRose = true, longAgo, longAgo
	c.reset()
	c.usable = emu.Never
	if on {
		c.usable = c.after(c.params.PowerUp)
	}
}

// reset returns everything to its first value. A cold chip stays in P_ON.
func (c *chip) reset() {
	c.stop()
	c.awakeTimer.Stop()
	c.endTimer.Stop()
	c.state, c.settled, c.handedOver = trxOff, 0, 0
	if c.cold {
		c.state = pOn
	}
	c.access, c.buffer = access{kind: ignored}, buffer{}
	for address := range c.regs {
		c.regs[address] = registers[address].reset
	}
	c.regs[regVersion] = c.params.Version
	c.driveIRQ()
}

func (c *chip) Changed(w *emu.Wire) {
	switch {
	case w == &c.socket.Reset && w.High():
		c.leaveReset()
	case w == &c.socket.Reset:
		c.enterReset()
	case w != &c.socket.Trigger || !c.socket.Reset.High():
	case w.High():
		c.triggerRose()
	default:
		c.triggerFell()
	}
}

func (c *chip) enterReset() {
	if c.state == asleep {
		c.usable = c.after(c.params.WakeUp)
	}
	c.resetFell = c.socket.Now()
	c.reset()
}

func (c *chip) leaveReset() {
	if c.socket.Now().Sub(c.resetFell) < minReset {
		c.socket.Violate(ruleShortReset)
	}
	c.usable = max(c.usable, c.after(c.params.ResetTime))
	if !c.cold {
		c.awakeTimer.Set(c.usable)
	}
}

func (c *chip) triggerRose() {
	switch c.state {
	case pOn:
	case trxOff:
		c.sleepIfTold()
	default:
		if c.startTransmission() {
			c.pulseRose = c.socket.Now()
		}
	}
}

func (c *chip) triggerFell() {
	switch {
	case c.state == asleep:
		c.state, c.usable = trxOff, c.after(c.params.WakeUp)
		c.awakeTimer.Set(c.usable)
	case c.state == busyTX && c.socket.Now().Sub(c.pulseRose) < c.params.MinPulse:
		c.socket.Violate(ruleShortPulse)
		c.abortFrame()
		c.state = pllOn
	}
}

// sleepIfTold follows the level of SLP_TR, not its edge: a pin left high after a
// transmission puts the chip to sleep as soon as it is turned off.
func (c *chip) sleepIfTold() {
	if c.state == trxOff && !c.cold && c.socket.Trigger.High() {
		c.awakeTimer.Stop()
		c.state, c.buffer = asleep, buffer{}
	}
}

// awake marks the arrival in TRX_OFF from P_ON, SLEEP or reset.
func (c *chip) awake() {
	c.cold = false
	c.raise(irqCCADone)
	c.sleepIfTold()
}
