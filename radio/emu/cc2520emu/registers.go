package cc2520emu

const (
	regFRMFILT0     = 0x00
	regFRMCTRL0     = 0x0C
	regFRMCTRL1     = 0x0D
	regRXENABLE0    = 0x0E
	regRXENABLE1    = 0x0F
	regEXCFLAG0     = 0x10
	regEXCFLAG1     = 0x11
	regEXCFLAG2     = 0x12
	regEXCMASKA0    = 0x14
	regEXCMASKB0    = 0x18
	regEXCBINDX1    = 0x1D
	regEXCBINDY1    = 0x1F
	regGPIOCTRL0    = 0x20
	regGPIOCTRL5    = 0x25
	regGPIOPOLARITY = 0x26
	regGPIOCTRL     = 0x28
	regDPUSTAT      = 0x2C
	regFREQCTRL     = 0x2E
	regTXPOWER      = 0x30
	regFSMSTAT0     = 0x32
	regFSMSTAT1     = 0x33
	regFIFOPCTRL    = 0x34
	regFSMCTRL      = 0x35
	regCCACTRL0     = 0x36
	regCCACTRL1     = 0x37
	regRSSI         = 0x38
	regRSSISTAT     = 0x39
	regRXFIRST      = 0x3C
	regRXFIFOCNT    = 0x3E
	regTXFIFOCNT    = 0x3F
	regCHIPID       = 0x40
	regVERSION      = 0x42
	regEXTCLOCK     = 0x44
	regFREQEST      = 0x48
	regMDMTEST0     = 0x5A

	registerSpace = 0x80
	txMemory      = 0x100
	rxMemory      = 0x180
	memorySize    = 0x400
)

var resetValues = [registerSpace]byte{
	0x00: 0x0D, 0x78, 0x07,
	0x0C: 0x40, 0x01,
	0x1D: 0x12, 0x00, 0x12,
	0x20: 0x00, 0x27, 0x28, 0x29, 0x2A, 0x90, 0x3F,
	0x2A: 0x01,
	0x2E: 0x0B, 0x0F, 0x06,
	0x34: 0x40, 0x01, 0xE0, 0x1A,
	0x40: 0x84,
	0x44: 0x20, 0x00, 0x45, 0x2E,
	0x4A: 0x29, 0x00, 0x55, 0x00, 0x24, 0x29, 0x20, 0x2A, 0x5F, 0x0E, 0x00, 0x2E, 0x66, 0x0A, 0x05,
	0x5A: 0x05, 0x08,
	0x7E: 0x02,
}

// recommended is table 21 of the datasheet, less the power and the CCA threshold.
var recommended = [...]struct{ address, value byte }{
	{0x46, 0x85}, {0x47, 0x14}, {0x4A, 0x3F}, {0x4C, 0x5A}, {0x4F, 0x2B},
	{0x53, 0x11}, {0x56, 0x10}, {0x57, 0x0E}, {0x58, 0x03},
}

// exception numbers a bit of EXCFLAG0 to EXCFLAG2.
type exception uint8

const (
	excRFIdle       exception = 0x00
	excTXFrameDone  exception = 0x01
	excTXUnderflow  exception = 0x03
	excTXOverflow   exception = 0x04
	excRXUnderflow  exception = 0x05
	excRXOverflow   exception = 0x06
	excRXEnableZero exception = 0x07
	excRXFrameDone  exception = 0x08
	excFIFOP        exception = 0x0C
	excSFD          exception = 0x0D
	excAddress      exception = 0x10
	excUsage        exception = 0x11
	excOperand      exception = 0x12
	excRXAborted    exception = 0x15
)

func (c *chip) raise(e exception) { c.mem[regEXCFLAG0+e/8] |= 1 << (e % 8) }

func (c *chip) raised(e exception) bool { return c.mem[regEXCFLAG0+e/8]&(1<<(e%8)) != 0 }

// flagged reports whether an exception of the channel with these masks is up.
func (c *chip) flagged(masks int) bool {
	m := &c.mem
	return m[regEXCFLAG0]&m[masks]|m[regEXCFLAG1]&m[masks+1]|m[regEXCFLAG2]&m[masks+2] != 0
}

func bit(n uint, set bool) byte {
	if set {
		return 1 << n
	}
	return 0
}

func (c *chip) status() byte {
	now := c.socket.Now()
	return bit(7, now >= c.oscillator) | bit(6, now >= c.rssiValid) |
		bit(5, c.flagged(regEXCMASKA0)) | bit(4, c.flagged(regEXCMASKB0)) | c.state.activity()
}

func mapped(address int) bool {
	return address < 0x64 || address >= 0x7A && address < registerSpace || address >= txMemory && address < memorySize
}

func (c *chip) read(address int) byte {
	switch address {
	case regFSMSTAT0:
		return bit(6, c.state.calibrating()) | byte(c.state)
	case regFSMSTAT1:
		return bit(7, c.fifo()) | bit(6, c.fifop()) | bit(5, c.sfd) | bit(4, c.clear()) |
			bit(3, c.sampledCCA) | bit(2, c.locked()) | c.state.activity()
	case regRSSI:
		return byte(c.rssi())
	case regRSSISTAT:
		return bit(0, c.socket.Now() >= c.rssiValid)
	case regRXFIRST:
		return c.mem[rxMemory+c.rx.head]
	case regRXFIFOCNT:
		return byte(c.rx.count)
	case regTXFIFOCNT:
		return byte(c.tx.count)
	}
	return c.mem[address]
}

func (c *chip) write(address int, v byte) {
	switch address {
	case regDPUSTAT, regFSMSTAT0, regFSMSTAT1, regRSSI, regRSSISTAT, regRXFIRST, regRXFIFOCNT, regTXFIFOCNT,
		regCHIPID, regVERSION, regFREQEST:
		c.socket.Violate(ruleReadOnly)
	case regEXCFLAG0, regEXCFLAG1, regEXCFLAG2:
		c.mem[address] &= v
	case regRXENABLE0:
		c.setRXEnable(c.rxEnable()&0xFF00 | uint16(v))
	case regRXENABLE1:
		c.setRXEnable(c.rxEnable()&0x00FF | uint16(v)<<8)
	case regFREQCTRL:
		c.mem[address] = v & 0x7F
		if c.params.RetuneAtOnce && c.state.activity() == rxActive {
			c.startRX()
		}
	default:
		if !emulated(address, v) {
			c.socket.Violate(ruleMode)
		}
		if address >= regGPIOCTRL0 && address <= regGPIOCTRL5 {
			c.configurePin(address-regGPIOCTRL0, v)
		} else {
			c.mem[address] = v
		}
	}
}

// emulated reports whether a value stays within the modes that are emulated.
// Frame filtering is on at reset, so it is caught when the receiver starts.
func emulated(address int, v byte) bool {
	switch address {
	case regFRMCTRL0, regGPIOCTRL:
		return v == resetValues[address]
	case regFRMCTRL1:
		const ignoreUnderflow = 0x02
		return v&ignoreUnderflow == 0
	case regEXCBINDX1, regEXCBINDY1:
		const bound = 0x80
		return v&bound == 0
	}
	return address < regMDMTEST0 || address >= registerSpace || v == resetValues[address]
}
