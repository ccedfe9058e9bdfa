package cc2520emu

import (
	"math"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

// The air gives a level only for the frame being received, so others are assumed.
const (
	noiseLevel  radio.DBm = -100
	signalLevel radio.DBm = -60
)

// receiver is the demodulator and the RX FIFO, a ring in the chip's memory.
type receiver struct {
	signal *emu.Signal // from its SFD on the air to its last byte in the FIFO
	stored int         // bytes of it so far, the PHR being the first

	head, count int
	complete    bool // a frame has ended since the last read
	overflowed  bool
	stray       bool // the head is a byte that a flush left
}

func (c *chip) Detected(s *emu.Signal) {
	c.catchUp()
	c.rx.signal, c.rx.stored = s, 0
	c.catchUp()
	c.armReceiver()
	c.drivePins()
}

// Received does nothing: the chip ends the frame by its own, lagging, time.
func (c *chip) Received(*emu.Signal) {}

// arrival returns when the FIFO gets the nth byte of the frame, from 1.
func (c *chip) arrival(n int) emu.Time {
	return c.rx.signal.SFD.Add(c.params.SFDLag + c.params.FIFOLag + time.Duration(n)*radio.ByteTime)
}

// armReceiver sets the timer to the frame's next effect on the SFD pin: its
// start, its end, or the overflow that comes if nothing more is read.
func (c *chip) armReceiver() {
	switch r := &c.rx; {
	case r.signal == nil:
	case c.state != stateRX:
		c.step.Set(r.signal.SFD.Add(c.params.SFDLag))
	default:
		c.step.Set(c.arrival(min(1+len(r.signal.PSDU()), r.stored+fifoSize-r.count+1)))
	}
}

// receiveUntil stores the bytes that have arrived by now.
func (c *chip) receiveUntil(now emu.Time) {
	r := &c.rx
	if c.state != stateRX {
		if now < r.signal.SFD.Add(c.params.SFDLag) {
			return
		}
		if r.stray {
			c.socket.Violate(ruleStrayByte)
		}
		c.state, c.until, c.sfd = stateRX, emu.Never, true
		c.raise(excSFD)
	}
	total := 1 + len(r.signal.PSDU())
	for arrived := min(total, int(now.Sub(c.arrival(0))/radio.ByteTime)); r.stored < arrived; r.stored++ {
		if r.count == fifoSize || r.overflowed {
			c.overflow()
			return
		}
		c.pushRX(c.frameByte(r.stored))
	}
	if r.stored == total {
		c.endFrame(c.arrival(total))
	}
}

// frameByte returns byte i of a frame as the FIFO gets it: the PHR, the body,
// and in place of the FCS the RSSI and a verdict.
func (c *chip) frameByte(i int) byte {
	const bestCorrelation = 108
	psdu := c.rx.signal.PSDU()
	switch i {
	case 0:
		return byte(len(psdu)) | bit(7, c.params.ReservedBit)
	case len(psdu):
		good := radio.CheckFCS(psdu)
		if len(psdu) <= radio.FCSLen {
			good = c.params.RuntsPass
		}
		return bit(7, good) | bestCorrelation
	case len(psdu) - 1:
		return byte(c.reading(c.rx.signal.RSSI))
	}
	return psdu[i-1]
}

func (c *chip) pushRX(v byte) {
	r := &c.rx
	c.mem[rxMemory+(r.head+r.count)%fifoSize] = v
	if r.count++; r.count == c.fifopThreshold()+1 {
		c.raise(excFIFOP)
	}
}

func (c *chip) popRX() byte {
	r := &c.rx
	v := c.mem[rxMemory+r.head]
	switch {
	case r.count > 0:
		r.head, r.count = (r.head+1)%fifoSize, r.count-1
		r.complete, r.stray = false, false
	case c.params.SilentUnderflow:
		c.socket.Violate(ruleRXUnderflow)
	default:
		c.abort(excRXUnderflow, ruleRXUnderflow)
	}
	return v
}

func (c *chip) endFrame(end emu.Time) {
	c.rx.signal, c.rx.complete, c.sfd, c.state = nil, true, false, stateGap
	c.raise(excRXFrameDone)
	c.raise(excFIFOP)
	c.until = end
	if c.mem[regFSMCTRL]&0x01 != 0 {
		c.until = end.Add(turnaround)
	}
	switch {
	case c.rxEnable() != 0:
		c.socket.Antenna.Listen(c.channel, c.until)
	case c.params.LingerAfterFrame:
		c.socket.Antenna.Off()
	default:
		c.goIdle()
	}
}

func (c *chip) overflow() {
	c.state, c.rx.overflowed = stateOverflow, true
	c.silence()
	c.raise(excRXOverflow)
	c.raise(excFIFOP)
}

func (c *chip) flushRX() {
	r := &c.rx
	left := c.state == stateRX && r.stored > 0 && c.socket.Now().Sub(c.arrival(r.stored)) < c.params.FlushWindow
	r.head, r.count, r.complete, r.overflowed, r.stray = 0, 0, false, false, left
	if left { // erratum 1
		c.pushRX(c.frameByte(r.stored - 1))
	}
	switch {
	case c.state == stateIdle || c.state.activity() == txActive:
	case c.rxEnable() == 0:
		c.goIdle()
	default: // erratum 3
		c.startRX()
	}
}

func (c *chip) fifopThreshold() int { return int(c.mem[regFIFOPCTRL] & 0x7F) }

func (c *chip) fifo() bool { return c.rx.count > 0 && !c.rx.overflowed }

func (c *chip) fifop() bool {
	return c.rx.overflowed || c.rx.complete || c.rx.count > c.fifopThreshold()
}

func (c *chip) reading(level radio.DBm) int8 {
	return int8(min(int(level)+c.params.RSSIOffset, math.MaxInt8))
}

func (c *chip) rssi() int8 {
	switch {
	case c.socket.Now() < c.rssiValid:
		return math.MinInt8
	case c.state == stateRX:
		return c.reading(c.rx.signal.RSSI)
	case c.socket.Antenna.Busy(rssiWindow):
		return c.reading(signalLevel)
	}
	return c.reading(noiseLevel)
}

// clear is the CCA signal. The levels are steady, so hysteresis only lowers the
// threshold.
func (c *chip) clear() bool {
	const byEnergy, byFrame, hysteresis = 0x08, 0x10, 0x07
	mode := c.mem[regCCACTRL1]
	switch {
	case mode&(byEnergy|byFrame) == 0:
		return true
	case c.socket.Now() < c.rssiValid, mode&byFrame != 0 && c.state == stateRX:
		return false
	}
	return mode&byEnergy == 0 || int(c.rssi()) < int(int8(c.mem[regCCACTRL0]))-int(mode&hysteresis)
}

// sampleCCA reads busy from a receiver that other nodes' frames have stopped
// with an overflow. No host can rule that out, so it breaks no rule.
func (c *chip) sampleCCA() {
	if c.socket.Now() < c.rssiValid && c.state != stateOverflow {
		c.socket.Violate(ruleEarlyCCA)
	}
	c.sampledCCA = c.clear()
}
