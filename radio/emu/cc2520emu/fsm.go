package cc2520emu

import (
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

const (
	turnaround = 192 * us // a calibration, or the gap after a received frame
	rampDown   = 2 * us
	rssiWindow = 128 * us
)

// state is the number in FSMSTAT0; of a range of numbers, the first.
type state uint8

const (
	stateIdle        state = 0
	stateRXCal       state = 2
	stateSearch      state = 3
	stateRX          state = 7
	stateGap         state = 14
	stateOverflow    state = 17
	stateTXCal       state = 32
	stateTX          state = 34
	stateTXFinal     state = 39
	stateTransit     state = 40
	stateTXUnderflow state = 56
)

// The last two bits of the status and of FSMSTAT1.
const (
	rxActive = 0x01
	txActive = 0x02
)

func (s state) activity() byte {
	switch {
	case s == stateIdle || s == stateOverflow:
		return 0
	case s < stateTXCal:
		return rxActive
	}
	return txActive
}

func (s state) calibrating() bool { return s == stateRXCal || s == stateTXCal || s == stateTransit }

func (c *chip) locked() bool { return c.state.activity() != 0 && !c.state.calibrating() }

// catchUp makes the changes that have come due without a timer.
func (c *chip) catchUp() {
	if c.state == stateIdle {
		return
	}
	now := c.socket.Now()
	if c.rx.signal != nil {
		c.receiveUntil(now)
	}
	if now < c.until {
		return
	}
	c.until = emu.Never
	switch {
	case c.state == stateTXCal:
		c.state = stateTX
	case c.rxEnable() == 0:
		c.goIdle()
	default:
		c.state = stateSearch
	}
}

func (c *chip) strobe(op byte) {
	switch op {
	case opSRXON:
		c.storeRXEnable(c.rxEnable() | 1<<15)
		c.startRX()
	case opSTXON:
		if c.mem[regFRMCTRL1]&0x01 != 0 {
			c.storeRXEnable(c.rxEnable() | 1<<14)
		}
		c.startTX()
	case opSTXONCCA:
		if c.sampleCCA(); c.sampledCCA {
			c.startTX()
		}
	case opSSAMPLECCA:
		c.sampleCCA()
	case opSRFOFF:
		if c.state == stateIdle {
			c.abort(excUsage, ruleAlreadyOff)
			return
		}
		c.storeRXEnable(0)
		c.goIdle()
	case opSXOSCOFF:
		if c.state != stateIdle {
			c.abort(excUsage, ruleOscillatorOff)
			return
		}
		c.oscillator = emu.Never
	case opSFLUSHRX:
		c.flushRX()
	case opSFLUSHTX:
		c.flushTX()
	}
	c.drivePins()
}

func (c *chip) rxEnable() uint16 { return uint16(c.mem[regRXENABLE1])<<8 | uint16(c.mem[regRXENABLE0]) }

func (c *chip) storeRXEnable(mask uint16) {
	if mask == 0 && c.rxEnable() != 0 {
		c.raise(excRXEnableZero)
	}
	c.mem[regRXENABLE0], c.mem[regRXENABLE1] = byte(mask), byte(mask>>8)
}

// setRXEnable is the soft switch, which lets a frame in progress finish.
func (c *chip) setRXEnable(mask uint16) {
	c.storeRXEnable(mask)
	switch {
	case mask != 0 && c.state == stateIdle:
		c.startRX()
	case mask == 0 && (c.state == stateRXCal || c.state == stateSearch || c.state == stateGap):
		c.goIdle()
	}
}

// silence ends whatever the radio is doing. The caller sets the next state.
func (c *chip) silence() {
	if c.state == stateRX {
		c.raise(excRXAborted)
	}
	c.step.Stop()
	c.rx.signal, c.sfd = nil, false
	c.until, c.rssiValid = emu.Never, emu.Never
	c.socket.Antenna.Off()
}

func (c *chip) goIdle() {
	c.silence()
	c.state = stateIdle
	c.raise(excRFIdle)
}

func (c *chip) startRX() {
	c.silence()
	c.listen(stateRXCal, c.socket.Now().Add(turnaround))
}

// listen calibrates in state s, and searches for an SFD from a time on.
func (c *chip) listen(s state, from emu.Time) {
	const filterOn = 0x01
	if c.mem[regFRMFILT0]&filterOn != 0 {
		c.socket.Violate(ruleMode)
	}
	c.calibrate()
	c.state, c.until, c.rssiValid = s, from, from.Add(rssiWindow)
	c.socket.Antenna.Listen(c.channel, from)
}

// calibrate takes up the frequency. Between two channels, it is channel 0.
func (c *chip) calibrate() {
	for _, r := range recommended {
		if c.mem[r.address] != r.value {
			c.socket.Violate(ruleUntuned)
			break
		}
	}
	const lowest, spacing = 11, 5 // MHz above 2394
	offset := int(c.mem[regFREQCTRL]) - lowest
	c.channel = radio.MinChannel + radio.Channel(offset/spacing)
	if offset < 0 || offset%spacing != 0 || !c.channel.Valid() {
		c.socket.Violate(ruleFrequency)
		c.channel = 0
	}
}
