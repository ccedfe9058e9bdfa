package cc2520emu

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// transmitter is the modulator and the TX FIFO, which is in the chip's memory.
type transmitter struct {
	count  int
	sent   bool // the FIFO's frame has gone out, so a write replaces it
	failed bool // it has overflowed or run dry, and needs a flush
	psdu   [radio.MaxPSDU]byte
}

// txLength returns the PHR in the FIFO, and whether all of its frame is there.
func (c *chip) txLength() (n int, whole bool) {
	n = int(c.mem[txMemory] & 0x7F)
	return n, c.tx.count > 0 && c.tx.count >= 1+n-radio.FCSLen
}

func (c *chip) onAir() bool { return c.state == stateTX && c.sfd }

// openTX begins a TXBUF instruction.
func (c *chip) openTX() {
	switch _, whole := c.txLength(); {
	case c.onAir():
		// The chip allows a load that keeps ahead of the air, but the emulated
		// air takes a frame whole.
		c.socket.Violate(ruleTXOnAir)
	case c.tx.sent:
		c.tx.count, c.tx.sent = 0, false
	case whole:
		c.socket.Violate(ruleTXAppend)
	}
}

func (c *chip) pushTX(v byte) byte {
	miso := byte(c.tx.count)
	if c.params.TXBufStatus {
		miso = c.status()
	}
	if c.tx.count == fifoSize {
		c.tx.failed = true
		c.abort(excTXOverflow, ruleTXOverflow)
		return miso
	}
	c.mem[txMemory+c.tx.count] = v
	c.tx.count++
	return miso
}

func (c *chip) flushTX() {
	c.tx.count, c.tx.sent, c.tx.failed = 0, false, false
	if c.onAir() {
		c.socket.Violate(ruleTXOnAir)
		c.ranDry()
	}
}

func (c *chip) startTX() {
	c.silence()
	c.calibrate()
	switch c.mem[regTXPOWER] {
	case 0xF7, 0xF2, 0xAB, 0x13, 0x32, 0x81, 0x88, 0x2C, 0x03:
	default:
		c.socket.Violate(rulePower)
	}
	c.state, c.until = stateTXCal, c.socket.Now().Add(turnaround)
	c.socket.Antenna.Send(c.channel, c.until)
}

func (c *chip) Outgoing() []byte {
	c.catchUp()
	c.sfd = true
	c.raise(excSFD)
	c.drivePins()
	n, whole := c.txLength()
	switch {
	case c.tx.failed:
		return c.abandon(ruleTXUnflushed)
	case c.tx.count == 0:
		return c.abandon(ruleTXUnderflow)
	case n <= radio.FCSLen:
		return c.abandon(ruleTXLength)
	case !whole:
		c.socket.Violate(ruleTXUnderflow)
		c.step.Set(c.socket.Now().Add(time.Duration(c.tx.count) * radio.ByteTime))
	}
	return radio.AppendFCS(append(c.tx.psdu[:0], c.mem[txMemory+1:][:n-radio.FCSLen]...))
}

// abandon ends a transmission at its SFD.
func (c *chip) abandon(rule string) []byte {
	c.socket.Violate(rule)
	c.ranDry()
	return nil
}

func (c *chip) ranDry() {
	c.socket.Antenna.Off()
	c.tx.failed = true
	c.raise(excTXUnderflow)
	c.state = stateTXUnderflow
	c.step.Set(c.socket.Now().Add(rampDown))
}

func (c *chip) Sent() {
	c.tx.sent = true
	c.raise(excTXFrameDone)
	c.state = stateTXFinal
	c.step.Set(c.socket.Now().Add(rampDown))
}

func (c *chip) rampedDown() {
	if c.rxEnable() == 0 {
		c.goIdle()
		return
	}
	c.sfd = false
	c.listen(stateTransit, c.socket.Now().Add(turnaround-rampDown))
}
