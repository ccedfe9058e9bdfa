package emu

import (
	"errors"
	"time"

	"periph.io/x/conn/v3"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

// How a Pi 3 or 4 clocks a transfer.
const (
	clocksPerByte = 9
	pollingLimit  = 30 * us // a longer transfer sleeps on an interrupt
	reselectTime  = 10 * us // chip select high between two packets of one call
)

var (
	errSPIFault   = errors.New("emulated SPI fault")
	errSPIBuffers = errors.New("SPI read and write buffers differ in length")
	errSPISpeed   = errors.New("the wiring has no SPI speed")
)

// spiConn is the host's end of the bus.
type spiConn struct{ board *Board }

func (c *spiConn) String() string { return "emulated SPI" }

func (c *spiConn) Duplex() conn.Duplex { return conn.Full }

func (c *spiConn) Tx(w, r []byte) error { return c.TxPackets([]spi.Packet{{W: w, R: r}}) }

func byteTime(speed physic.Frequency) time.Duration {
	return time.Duration(clocksPerByte * int64(time.Second) / int64(speed/physic.Hertz))
}

func (b *Board) checkTransfer(packets []spi.Packet) error {
	for _, p := range packets {
		if len(p.W) > 0 && len(p.R) > 0 && len(p.W) != len(p.R) {
			return errSPIBuffers
		}
	}
	if b.socket.Wiring.SPISpeed < physic.Hertz {
		return errSPISpeed
	}
	return nil
}

func (c *spiConn) TxPackets(packets []spi.Packet) error {
	b, h := c.board, &c.board.host
	if err := b.checkTransfer(packets); err != nil {
		return err
	}
	b.calls.Calls++
	call := h.profile.spiCall.draw(h.rand)
	before, after := call*3/4, call-call*3/4
	// A stall falls anywhere in the call's own time.
	if stall := h.stall(); stall > 0 && happens(h.rand, 0.25) {
		after += stall
	} else {
		before += stall
	}
	h.spend(before)
	if happens(h.rand, b.Faults.FailSPI) {
		h.sync() // or a loop of failing calls would never let the world run
		return errSPIFault
	}
	c.clock(packets)
	h.spend(after)
	return nil
}

func (c *spiConn) clock(packets []spi.Packet) {
	b, h := c.board, &c.board.host
	selected := false
	// Chip select rises even when the program is killed in mid-transfer.
	defer func() {
		if selected {
			b.chip.Deselect()
		}
	}()
	for i, p := range packets {
		if !selected {
			if i > 0 {
				h.spend(reselectTime)
			}
			b.settle()
			b.chip.Select()
			selected = true
		}
		if c.exchange(p.W, p.R) > pollingLimit {
			h.spend(h.wakeUp())
		}
		if !p.KeepCS {
			b.settle()
			b.chip.Deselect()
			selected = false
		}
	}
}

// exchange clocks one packet, and returns the time that took.
func (c *spiConn) exchange(w, r []byte) time.Duration {
	b, h := c.board, &c.board.host
	each := byteTime(b.socket.Wiring.SPISpeed)
	n := max(len(w), len(r))
	for i := range n {
		var mosi byte
		if len(w) > 0 {
			mosi = w[i]
		}
		h.spend(each)
		b.settle()
		miso := b.chip.Exchange(mosi)
		if happens(h.rand, b.Faults.GarbleSPI) {
			miso ^= 1 << h.rand.IntN(8)
		}
		if len(r) > 0 {
			r[i] = miso
		}
	}
	b.calls.Bytes += int64(n)
	return time.Duration(n) * each
}
