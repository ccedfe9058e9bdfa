package at86rf233emu

// accessKind is what the first byte of an access asked for.
type accessKind uint8

const (
	undecided accessKind = iota
	ignored
	registerRead
	registerWrite
	frameRead
	frameWrite
	sramRead
	sramWrite
)

// access is one period of chip select.
type access struct {
	kind    accessKind
	count   int  // bytes after the first
	address int  // of the register, or the first of an SRAM access
	command byte // a value of TRX_STATE that waits for chip select to rise
	faulted bool // a violation has been reported, and one is enough
}

func (c *chip) violateOnce(rule string) {
	if !c.access.faulted {
		c.access.faulted = true
		c.socket.Violate(rule)
	}
}

func (c *chip) Select() {
	c.access = access{}
	if !c.socket.Reset.High() || c.state == asleep || c.socket.Now() < c.usable {
		c.access.kind = ignored
		c.socket.Violate(ruleNotAwake)
	}
}

func (c *chip) Deselect() {
	a := c.access
	c.access = access{kind: ignored}
	if a.command != 0 {
		c.writeRegister(regTRXState, a.command)
	}
	if a.kind == frameRead && c.buffer.protected {
		c.buffer.protected = false
		c.steerAntenna()
	}
}

func (c *chip) Exchange(mosi byte) byte {
	a := &c.access
	switch a.kind {
	case ignored:
		return 0
	case undecided:
		return c.begin(mosi)
	case registerRead, registerWrite:
		a.count++
		return c.exchangeRegister(mosi)
	default:
		a.count++
		return c.exchangeBuffer(mosi) ^ c.distortion()
	}
}

// begin decodes the first byte, and returns the status that SPI_CMD_MODE chose.
func (c *chip) begin(first byte) byte {
	kinds := [8]accessKind{sramRead, frameRead, sramWrite, frameWrite, registerRead, registerRead, registerWrite, registerWrite}
	c.access.kind, c.access.address = kinds[first>>5], int(first%registerCount)
	if c.socket.Wiring.SPISpeed > c.params.MaxSPI {
		c.violateOnce(ruleFastSPI)
	}
	switch c.regs[regTRXCtrl1] & spiMode >> 2 {
	case 1:
		return c.readRegister(regTRXStatus)
	case 2:
		return c.readRegister(regRSSI)
	case 3:
		if c.params.StatusClearsIRQ {
			return c.readRegister(regIRQStatus)
		}
		return c.regs[regIRQStatus]
	}
	return 0
}

// distortion is what a clock that is too fast does to a long access: it spoils
// a byte here and there, while registers still read well.
func (c *chip) distortion() byte {
	if c.socket.Wiring.SPISpeed <= c.params.MaxSPI || c.socket.Rand.IntN(8) != 0 {
		return 0
	}
	return 1 << c.socket.Rand.IntN(8)
}

func (c *chip) exchangeRegister(mosi byte) byte {
	switch a := &c.access; {
	case a.count > 1:
		c.violateOnce(ruleBurst)
	case a.kind == registerRead:
		return c.readRegister(byte(a.address))
	case a.address == regTRXState && c.params.CommandOnDeselect:
		a.command = mosi
	default:
		c.writeRegister(byte(a.address), mosi)
	}
	return 0
}

func (c *chip) exchangeBuffer(mosi byte) byte {
	switch a := &c.access; {
	case a.kind == frameRead:
		return c.readFrame(a.count - 1)
	case a.kind == frameWrite:
		if a.count == 1 {
			clear(c.buffer.loaded[:]) // a new frame begins
		}
		c.store(a.count-1, mosi)
	case a.count == 1:
		a.address = int(mosi)
	case a.kind == sramRead:
		return c.readSRAM(a.address + a.count - 2)
	default:
		c.store(a.address+a.count-2, mosi)
	}
	return 0
}
