package at86rf233emu

const (
	bufferSize = 128
	lengthBits = 0x7f // of the PHR
)

// buffer is the one frame buffer, which both directions share.
type buffer struct {
	data   [bufferSize]byte // the PHR, then the PSDU
	loaded [bufferSize]bool // written by the host, and not overwritten since

	received  bool // it holds a frame from the air
	filled    int  // bytes of that frame stored so far, the PHR among them
	quality   byte // that frame's LQI
	protected bool // by RX_SAFE_MODE
}

func (b *buffer) length() int { return int(b.data[0] & lengthBits) }

// fill stores the first n bytes of the arriving frame. It is called on demand,
// which costs far less than a timer for each byte.
func (c *chip) fill(n int) {
	b, psdu := &c.buffer, c.incoming.PSDU()
	if n <= b.filled {
		return
	}
	b.data[0] = byte(len(psdu))
	from := max(b.filled, 1)
	copy(b.data[from:n], psdu[from-1:])
	clear(b.loaded[b.filled:n])
	b.filled, b.received = n, true
}

// catchUp stores what has arrived by now. The PHR has no lag.
func (c *chip) catchUp() {
	now := c.socket.Now()
	c.fill(max(min(1, c.incoming.Arrived(now)), c.incoming.Arrived(now.Add(-c.params.BufferLag))))
}

// overtakes reports whether byte i, the PHR being 0, has yet to arrive. A read
// of it gives what the buffer held before.
func (c *chip) overtakes(i int) bool {
	if c.incoming == nil {
		return false
	}
	c.catchUp()
	if i < c.buffer.filled {
		return false
	}
	c.violateOnce(ruleOvertake)
	return true
}

// readFrame returns byte i of the PHR, the PSDU, LQI, ED and RX_STATUS.
func (c *chip) readFrame(i int) byte {
	// A PHR that is not complete leaves the last frame whole.
	if c.incoming != nil && c.incoming.Arrived(c.socket.Now()) > 0 && c.overtakes(i) {
		c.raise(irqUnderrun)
	}
	switch b := &c.buffer; i - b.length() {
	case 1:
		return b.quality
	case 2:
		return c.regs[regEDLevel]
	case 3:
		return c.regs[regRSSI] & crcValid
	}
	return c.byteAt(i)
}

// readSRAM has no flag for a read ahead of the air.
func (c *chip) readSRAM(address int) byte {
	if address >= bufferSize {
		return c.byteAt(address)
	}
	fromAir := c.buffer.received || c.incoming != nil
	if fromAir && c.params.SRAM == Unreadable {
		return byte(c.socket.Rand.Uint32())
	}
	if fromAir && c.params.SRAM == PSDUFirst {
		address++
	}
	c.overtakes(address)
	return c.buffer.data[address%bufferSize]
}

func (c *chip) byteAt(i int) byte {
	if i >= bufferSize {
		c.violateOnce(rulePastEnd)
		return 0
	}
	return c.buffer.data[i]
}

// store writes one byte. A frame may still be loaded during its own preamble.
func (c *chip) store(i int, value byte) {
	if i >= bufferSize {
		c.violateOnce(rulePastEnd)
		return
	}
	if c.incoming != nil {
		c.catchUp()
	}
	if c.incoming != nil || c.sending {
		c.violateOnce(ruleWriteBusy)
		c.raise(irqUnderrun)
	}
	b := &c.buffer
	b.data[i], b.loaded[i], b.received = value, true, false
}
