package at86rf233emu

import "github.com/tschd/tschd/radio"

// Register addresses.
const (
	regTRXStatus = 0x01
	regTRXState  = 0x02
	regTRXCtrl0  = 0x03
	regTRXCtrl1  = 0x04
	regTXPower   = 0x05
	regRSSI      = 0x06
	regEDLevel   = 0x07
	regCCCCA     = 0x08
	regCCAThres  = 0x09
	regSFDValue  = 0x0b
	regTRXCtrl2  = 0x0c
	regAntDiv    = 0x0d
	regIRQMask   = 0x0e
	regIRQStatus = 0x0f
	regVregCtrl  = 0x10
	regXOSCCtrl  = 0x12
	regRXSyn     = 0x15
	regTRXRPC    = 0x16
	regXAHCtrl1  = 0x17
	regPLLCF     = 0x1a
	regPartNum   = 0x1c
	regVersion   = 0x1d
	regManID0    = 0x1e
	regManID1    = 0x1f

	registerCount = 0x40
)

// Fields, by register.
const (
	ccaDone, ccaClear                    = 0x80, 0x40             // TRX_STATUS
	commandBits                          = 0x1f                   // TRX_STATE
	autoCRC, spiMode, showMasked, irqLow = 0x20, 0x0c, 0x02, 0x01 // TRX_CTRL_1
	crcValid, randomBits                 = 0x80, 0x60             // PHY_RSSI
	ccaRequest, channelBits              = 0x80, 0x1f             // PHY_CC_CCA
	safeMode                             = 0x80                   // TRX_CTRL_2
	analogOK, digitalOK                  = 0x40, 0x04             // VREG_CTRL
	ignoreFrames                         = 0x80                   // RX_SYN
	calibrate, nudge                     = 0x80, 0x01             // PLL_CF
)

// The bits of IRQ_MASK and IRQ_STATUS.
const (
	irqPLLLock = 1 << iota
	irqPLLUnlock
	irqRXStart
	irqTRXEnd
	irqCCADone // also the end of waking
	irqAddressMatch
	irqUnderrun
	irqBatteryLow
)

type permission uint8

const (
	absent permission = iota
	readOnly
	readWrite
)

// registers describes those that are emulated. The fixed bits select something
// that is not, so a write must leave them as they are at reset.
var registers = [registerCount]struct {
	permission   permission
	reset, fixed byte
}{
	regTRXStatus: {readOnly, 0x00, 0},
	regTRXState:  {readWrite, 0x00, 0},
	regTRXCtrl0:  {readWrite, 0x09, 0xf0},
	regTRXCtrl1:  {readWrite, 0x22, 0xd0},
	regTXPower:   {readWrite, 0x00, 0xf0},
	regRSSI:      {readOnly, 0x60, 0},
	regEDLevel:   {readWrite, 0xff, 0},
	regCCCCA:     {readWrite, 0x2b, 0x60},
	regCCAThres:  {readWrite, 0xc7, 0xff},
	regSFDValue:  {readWrite, 0xa7, 0xff},
	regTRXCtrl2:  {readWrite, 0x20, 0x5f},
	regAntDiv:    {readWrite, 0x00, 0xff},
	regIRQMask:   {readWrite, 0x00, irqAddressMatch | irqBatteryLow},
	regIRQStatus: {readOnly, 0x00, 0},
	regVregCtrl:  {readWrite, 0x00, 0xff &^ (analogOK | digitalOK)},
	regXOSCCtrl:  {readWrite, 0xf0, 0xf0},
	regRXSyn:     {readWrite, 0x00, 0x7f},
	regTRXRPC:    {readWrite, 0xc1, 0xff},
	regXAHCtrl1:  {readWrite, 0x00, 0xff},
	regPLLCF:     {readWrite, 0x57, 0x7e},
	regPartNum:   {readOnly, 0x0b, 0},
	regVersion:   {readOnly, 0x00, 0},
	regManID0:    {readOnly, 0x1f, 0},
	regManID1:    {readOnly, 0x00, 0},
}

func (c *chip) readRegister(address byte) byte {
	value := c.regs[address]
	switch address {
	case regTRXStatus:
		return value | byte(c.shownState())
	case regRSSI:
		return value&crcValid | byte(c.socket.Rand.Uint32())&randomBits | c.liveRSSI()
	case regIRQStatus:
		c.regs[address] = 0
		c.driveIRQ()
	case regVregCtrl:
		if c.pll.running {
			return analogOK | digitalOK
		}
		return digitalOK
	default:
		if registers[address].permission == absent {
			c.socket.Violate(ruleRegister)
		}
	}
	return value
}

func (c *chip) writeRegister(address, value byte) {
	switch r := registers[address]; {
	case r.permission == absent:
		c.socket.Violate(ruleRegister)
	case r.permission == readOnly:
		c.socket.Violate(ruleReadOnly)
	case (value^r.reset)&r.fixed != 0, address == regEDLevel: // any write starts a measurement
		c.socket.Violate(ruleMode)
	case address == regCCCCA && !radio.Channel(value&channelBits).Valid():
		c.socket.Violate(ruleChannel)
	default:
		changed := c.regs[address] ^ value
		c.regs[address] = value
		c.act(address, value, changed)
	}
}

// act carries out what a write asks for.
func (c *chip) act(address, value, changed byte) {
	switch address {
	case regTRXState:
		c.regs[address] &= commandBits
		c.obey(command(value & commandBits))
	case regTRXCtrl1, regIRQMask:
		c.driveIRQ()
	case regTRXCtrl2, regRXSyn:
		c.steerAntenna()
	case regCCCCA:
		c.regs[address] &^= ccaRequest
		if changed&channelBits != 0 {
			c.retune()
		}
		if value&ccaRequest != 0 {
			c.startCCA()
		}
	case regPLLCF:
		c.regs[address] &^= calibrate
		if changed&nudge != 0 {
			c.nudgePLL()
		}
		if value&calibrate != 0 {
			c.retune()
		}
	}
}

func (c *chip) channel() radio.Channel { return radio.Channel(c.regs[regCCCCA] & channelBits) }

// raise flags an event.
func (c *chip) raise(irq byte) {
	if c.regs[regTRXCtrl1]&showMasked == 0 {
		irq &= c.regs[regIRQMask]
	}
	c.regs[regIRQStatus] |= irq
	c.driveIRQ()
}

// driveIRQ keeps the pin active for as long as an enabled flag is unread.
func (c *chip) driveIRQ() {
	active := c.regs[regIRQStatus]&c.regs[regIRQMask] != 0
	c.socket.Interrupt.Drive(active != (c.regs[regTRXCtrl1]&irqLow != 0))
}
