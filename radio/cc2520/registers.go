package cc2520

import "github.com/tschd/tschd/radio"

// Instructions. Those that move data run until CSn rises; the others can be
// followed by another at once.
const (
	opSNOP     = 0x00
	opMEMRD    = 0x10 // plus the address's high byte; its low byte follows
	opMEMWR    = 0x20 // likewise, and it answers with the old data
	opRXBUF    = 0x30
	opTXBUF    = 0x3A
	opSRXON    = 0x42
	opSTXON    = 0x43
	opSTXONCCA = 0x44
	opSRFOFF   = 0x45
	opSFLUSHRX = 0x47
	opSFLUSHTX = 0x48
	opBCLR     = 0x58 // then the register times 8, plus the bit
	opBSET     = 0x59
	opREGRD    = 0x80 // plus an address below 0x40
	opREGWR    = 0xC0
)

// Registers.
const (
	regFRMFILT0  = 0x00
	regFRMCTRL1  = 0x0D
	regRXENABLE1 = 0x0F
	regEXCFLAG0  = 0x10
	regEXCMASKA0 = 0x14
	regEXCMASKB0 = 0x18
	regEXCMASKB2 = 0x1A
	regGPIOCTRL0 = 0x20
	regFREQCTRL  = 0x2E
	regFREQTUNE  = 0x2F
	regTXPOWER   = 0x30
	regFSMSTAT1  = 0x33
	regFIFOPCTRL = 0x34
	regCCACTRL0  = 0x36
	regRXFIRST   = 0x3C
	regRXFIFOCNT = 0x3E
	regCHIPID    = 0x40
	regVERSION   = 0x42
	regEXTCLOCK  = 0x44
	regMDMCTRL0  = 0x46
	regMDMCTRL1  = 0x47
	regRXCTRL    = 0x4A
	regFSCTRL    = 0x4C
	regFSCAL1    = 0x4F
	regAGCCTRL1  = 0x53
	regADCTEST0  = 0x56
	regADCTEST1  = 0x57
	regADCTEST2  = 0x58
)

// Bits, as BCLR and BSET address them.
const (
	bitRXEnable = regRXENABLE1<<3 | 7 // the one that SRXON sets
	bitTXDone   = regEXCFLAG0<<3 | 1
)

// The status byte, which answers every opcode with the state before it.
const (
	statusOscillator = 0x80
	statusRSSIValid  = 0x40
	// statusConfigured is exception channel A. Reset binds it to a flag that is
	// never cleared, so it drops only when the chip has lost its registers.
	statusConfigured = 0x20
	statusError      = 0x10 // exception channel B
	statusTX         = 0x02
	statusRX         = 0x01
)

// EXCFLAG0, and then EXCFLAG2.
const (
	flagRFIdle      = 0x01
	flagTXDone      = 0x02
	flagsTXFIFO     = 0x18 // underflow, overflow
	flagsBadRequest = 0x0F // address, usage, operand, SPI
	flagNoLock      = 0x10
)

// FSMSTAT1.
const (
	fsmFIFO       = 0x80
	fsmFIFOP      = 0x40
	fsmSFD        = 0x20
	fsmSampledCCA = 0x08
)

// Values of GPIOCTRLn.
const (
	pinSFD      = 0x2A
	pinLow      = 0x7E
	pinHigh     = 0x7F
	pinSRXON    = 0x83
	pinSTXON    = 0x88
	pinSTXONCCA = 0x89
)

const (
	chipID   = 0x84
	sfdGPIO  = 4
	lastGPIO = 5
	fifoSize = 128
	maxTrim  = 15

	lengthMask = 0x7F // of a PHR
	crcOK      = 0x80 // in the last byte of a received frame
	rssiOffset = 76   // a reading less the level in dBm
)

func frequency(ch radio.Channel) byte { return 11 + 5*byte(ch-radio.MinChannel) }

// powerLevels are the only codes that TI allows in TXPOWER, strongest first.
var powerLevels = [...]struct {
	level radio.DBm
	code  byte
}{
	{5, 0xF7}, {3, 0xF2}, {2, 0xAB}, {1, 0x13}, {0, 0x32}, {-2, 0x81}, {-4, 0x88}, {-7, 0x2C}, {-18, 0x03},
}

// power returns the strongest level up to limit, or else the weakest.
func power(limit radio.DBm) (level radio.DBm, code byte) {
	for _, p := range powerLevels {
		if level, code = p.level, p.code; level <= limit {
			break
		}
	}
	return level, code
}
