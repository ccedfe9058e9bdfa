package cc2520emu

import (
	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio/emu"
)

const (
	opSNOP       = 0x00
	opSSAMPLECCA = 0x04
	opSRES       = 0x0F
	opMEMRD      = 0x10 // plus the top four bits of the address
	opMEMWR      = 0x20 // likewise
	opRXBUF      = 0x30
	opTXBUF      = 0x3A
	opSXOSCON    = 0x40
	opSRXON      = 0x42
	opSTXON      = 0x43
	opSTXONCCA   = 0x44
	opSRFOFF     = 0x45
	opSXOSCOFF   = 0x46
	opSFLUSHRX   = 0x47
	opSFLUSHTX   = 0x48
	opBCLR       = 0x58
	opBSET       = 0x59
	opREGRD      = 0x80 // plus the address
	opREGWR      = 0xC0 // likewise
)

// phase says what the next byte on the port is.
type phase uint8

const (
	phaseOpcode phase = iota
	phaseOperand
	phaseRead
	phaseWrite
	phaseRXBuf
	phaseTXBuf
	phaseAborted // nothing, until CSn has risen
)

// port is the instruction decoder.
type port struct {
	phase   phase
	first   bool // no instruction yet since CSn fell
	op      byte
	address int
	pending byte // a strobe put off by Params.LateStrobes, or SNOP
}

func (c *chip) Select() {
	c.port = port{first: true}
	if c.socket.Wiring.SPISpeed > 8*physic.MegaHertz {
		c.abort(excOperand, ruleSPISpeed)
	}
}

func (c *chip) Deselect() {
	if c.held {
		return
	}
	c.catchUp()
	c.runPending()
	if c.port.phase == phaseOperand {
		c.abort(excOperand, ruleCutShort)
	}
	c.drivePins()
}

func (c *chip) Exchange(mosi byte) byte {
	if c.held {
		c.socket.Violate(ruleInReset)
		return 0 // SO floats, and the host pulls it down
	}
	c.catchUp()
	c.runPending()
	switch c.port.phase {
	case phaseRXBuf:
		return c.popRX()
	case phaseTXBuf:
		return c.pushTX(mosi)
	case phaseRead, phaseWrite:
		return c.access(mosi)
	case phaseAborted:
		return c.status()
	default:
		status := c.status()
		if c.port.phase == phaseOpcode {
			c.decode(mosi)
		} else {
			c.operand(mosi)
		}
		return status
	}
}

// abort ends an instruction with an exception.
func (c *chip) abort(e exception, rule string) {
	c.raise(e)
	c.refuse(rule)
}

func (c *chip) refuse(rule string) {
	c.socket.Violate(rule)
	c.port.phase = phaseAborted
}

func (c *chip) decode(op byte) {
	p := &c.port
	first := p.first
	p.op, p.first = op, false
	switch {
	case op == opSNOP:
	case (op == opSRES || op == opSXOSCON) && !first:
		c.abort(excOperand, ruleNotFirst)
	case op == opSRES && c.socket.Now() >= c.regulated, op == opSXOSCON && c.sound:
		p.phase = phaseOperand
	case !c.sound:
		c.refuse(ruleNeedsReset)
	case c.socket.Now() < c.oscillator:
		c.refuse(ruleNoOscillator)
	default:
		c.begin(op)
	}
}

// begin starts an instruction that needs a running chip.
func (c *chip) begin(op byte) {
	p := &c.port
	switch {
	case op >= opREGWR:
		p.phase, p.address = phaseWrite, int(op-opREGWR)
	case op >= opREGRD:
		p.phase, p.address = phaseRead, int(op-opREGRD)
	case op&0xF0 == opMEMRD, op&0xF0 == opMEMWR, op == opBCLR, op == opBSET:
		p.phase = phaseOperand
	case op == opRXBUF:
		p.phase = phaseRXBuf
	case op == opTXBUF:
		p.phase = phaseTXBuf
		c.openTX()
	case op == opSSAMPLECCA, op >= opSRXON && op <= opSFLUSHTX:
		p.pending = op
		if !c.params.LateStrobes {
			c.runPending()
		}
	default:
		c.abort(excOperand, ruleOpcode)
	}
}

func (c *chip) runPending() {
	if op := c.port.pending; op != opSNOP {
		c.port.pending = opSNOP
		c.strobe(op)
	}
}

// operand takes the second byte of an instruction.
func (c *chip) operand(v byte) {
	p := &c.port
	p.phase = phaseOpcode
	switch address, mask := int(v>>3), byte(1)<<(v&7); {
	case p.op == opSRES:
		c.reset()
		c.sound, p.phase = true, phaseOpcode
		c.drivePins()
	case p.op == opSXOSCON && v != opSNOP:
		c.abort(excOperand, ruleNoSNOP)
	case p.op == opSXOSCON:
		if c.oscillator == emu.Never {
			c.oscillator = c.socket.Now().Add(c.params.OscillatorStart)
		}
	case p.op == opBCLR:
		c.write(address, c.mem[address]&^mask)
	case p.op == opBSET:
		c.write(address, c.mem[address]|mask)
	default:
		p.phase, p.address = phaseRead, int(p.op&0x0F)<<8|int(v)
		if p.op >= opMEMWR {
			p.phase = phaseWrite
		}
	}
}

// access moves one byte of a register or memory instruction.
func (c *chip) access(v byte) (miso byte) {
	p := &c.port
	address := p.address
	if !mapped(address) {
		c.abort(excAddress, ruleAddress)
		return 0
	}
	if p.address++; p.op >= opREGRD {
		p.address %= registerSpace
	}
	if p.op < opREGWR { // REGWR answers with zeros (erratum 5)
		miso = c.read(address)
	}
	if p.phase == phaseWrite {
		c.write(address, v)
	}
	return miso
}
