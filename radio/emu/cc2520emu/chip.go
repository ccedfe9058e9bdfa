// Package cc2520emu emulates TI's CC2520 at the level of its registers and pins,
// after the datasheet (SWRS068) and the errata (SWRZ024).
//
// It is strict: what the chip would refuse or punish has that effect and is
// recorded as an emu.Violation. So is any use of what it leaves out: frame
// filtering, automatic ACKs, the crypto unit, exception bindings and test modes.
package cc2520emu

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

const (
	us            = time.Microsecond
	regulatorTime = 100 * us
	fifoSize      = 128
)

// chip keeps few timers. What only a read can reveal, such as the end of a
// calibration or a byte in the RX FIFO, is worked out by catchUp at that read.
type chip struct {
	socket *emu.Socket
	params Params

	regulated  emu.Time // when the regulator is settled; Never while it is off
	oscillator emu.Time // when the crystal is stable; Never while it is off
	held       bool     // in reset, or without the regulator
	sound      bool     // has been reset since the regulator settled

	mem  [memorySize]byte
	port port

	state      state
	until      emu.Time // the end of a state that times out
	channel    radio.Channel
	rssiValid  emu.Time // Never outside RX
	sfd        bool
	sampledCCA bool
	rx         receiver
	tx         transmitter

	step  *emu.Timer // the next event of a frame, in or out
	watch *emu.Timer // see drivePins
}

// New returns a chip without power.
func New(s *emu.Socket, p Params) emu.Chip {
	c := &chip{socket: s, params: p, regulated: emu.Never, oscillator: emu.Never, held: true}
	c.step = s.NewTimer(c.stepFrame)
	c.watch = s.NewTimer(func() {
		c.catchUp()
		c.drivePins()
	})
	return c
}

func (c *chip) Power(on bool) {
	c.regulated = emu.Never
	if on {
		c.supplyChanged()
		return
	}
	c.held, c.sound = true, false
	c.reset()
}

func (c *chip) Changed(w *emu.Wire) {
	if w == &c.socket.Trigger {
		c.triggerChanged()
		return
	}
	c.supplyChanged()
}

// supplyChanged follows VREG_EN and RESETn.
func (c *chip) supplyChanged() {
	s, now := c.socket, c.socket.Now()
	switch {
	case !s.Regulator.High():
		c.regulated, c.sound = emu.Never, false
	case c.regulated == emu.Never:
		c.regulated = now.Add(regulatorTime)
	}
	wasHeld := c.held
	c.held = !s.Reset.High() || !s.Regulator.High()
	switch {
	case c.held:
		c.oscillator = emu.Never
		c.reset()
	case wasHeld:
		c.sound = now >= c.regulated
		c.oscillator = now.Add(c.params.OscillatorStart)
		c.reset()
	}
	c.drivePins()
}

// reset is what RESETn and SRES have in common.
func (c *chip) reset() {
	c.silence()
	c.state, c.sampledCCA = stateIdle, false
	c.rx, c.tx = receiver{}, transmitter{}
	c.port.phase, c.port.pending = phaseAborted, opSNOP
	c.mem = [memorySize]byte{}
	copy(c.mem[:], resetValues[:])
}

// stepFrame is the step timer's function.
func (c *chip) stepFrame() {
	switch c.state {
	case stateTX:
		c.ranDry()
	case stateTXFinal, stateTXUnderflow:
		c.rampedDown()
	default:
		c.catchUp()
		c.armReceiver()
	}
	c.drivePins()
}
