package cc2520

import (
	"time"

	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
)

const (
	// maxPackets bounds a call: each packet costs the kernel a few µs.
	maxPackets    = 4
	clocksPerByte = 9 // on a Pi, DMA apart
	// pollTime is a little under the 30 µs beyond which a Pi's kernel sleeps on
	// an interrupt for a packet. That costs a wake-up, and risks a stall.
	pollTime = 27 * us
)

// polledBytes returns the size of the longest packet that the kernel polls.
func polledBytes(speed physic.Frequency) int {
	n := int64(speed/physic.Hertz) * int64(pollTime) / (clocksPerByte * int64(time.Second))
	return int(max(2, min(n, fifoSize/maxPackets)))
}

// call gathers instructions into one system call.
type call struct {
	polled  int // from polledBytes
	packets [maxPackets]spi.Packet
	closed  int // packets so far
	start   int // of the bytes that are in no packet yet
	end     int
	w, r    [fifoSize + 16]byte
}

// begin starts a new call with some bytes.
func (c *call) begin(b ...byte) {
	c.closed, c.start, c.end = 0, 0, 0
	c.add(b...)
}

func (c *call) add(b ...byte) { c.end += copy(c.w[c.end:], b) }

// expect adds n zeros, and returns where the answer to them will be.
func (c *call) expect(n int) []byte {
	clear(c.w[c.end:][:n])
	c.end += n
	return c.r[c.end-n : c.end]
}

// deselect raises CSn, which alone ends an instruction that moves data.
func (c *call) deselect() { c.cut(c.end, false) }

func (c *call) cut(end int, keepCS bool) {
	c.packets[c.closed] = spi.Packet{W: c.w[c.start:end], R: c.r[c.start:end], KeepCS: keepCS}
	c.closed++
	c.start = end
}

// send makes the call. Its last stretch goes in polled packets if they suffice.
func (c *call) send(conn spi.Conn) error {
	if c.end-c.start <= (maxPackets-c.closed)*c.polled {
		for c.end-c.start > c.polled {
			c.cut(c.start+c.polled, true)
		}
	}
	if c.end > c.start {
		c.deselect()
	}
	return conn.TxPackets(c.packets[:c.closed])
}

// status returns the chip's status as the call began.
func (c *call) status() byte { return c.r[0] }
