package at86rf233

import "fmt"

// The first byte of each kind of access.
const (
	opReadSRAM      = 0x00
	opReadFrame     = 0x20
	opWriteSRAM     = 0x40
	opWriteFrame    = 0x60
	opReadRegister  = 0x80
	opWriteRegister = 0xc0
)

type register uint8

const (
	regTRXStatus register = 0x01
	regTRXState  register = 0x02
	regTRXCtrl0  register = 0x03
	regTRXCtrl1  register = 0x04
	regTXPower   register = 0x05
	regEDLevel   register = 0x07
	regCCCCA     register = 0x08
	regIRQMask   register = 0x0e
	regIRQStatus register = 0x0f
	regXOSCCtrl  register = 0x12
	regRXSyn     register = 0x15
	regPLLCF     register = 0x1a
	regPartNum   register = 0x1c
	regVersion   register = 0x1d
	regManID0    register = 0x1e
	regManID1    register = 0x1f
)

// Fields of those registers.
const (
	statusCCADone   = 0x80
	statusCCAClear  = 0x40
	statusStateBits = 0x1f

	ctrl0Clock1MHz = 0x01 // with CLKM_SHA_SEL clear, so that a change acts at once
	ctrl0ClockOff  = 0x00

	ctrl1AutoCRC     = 0x20
	ctrl1StatusFirst = 0x04 // every access returns TRX_STATUS as its first byte
	ctrl1ShowMasked  = 0x02 // masked events show in IRQ_STATUS
	ctrl1IdleHigh    = 0x01 // IRQ is active low
	ctrl1InService   = ctrl1AutoCRC | ctrl1StatusFirst | ctrl1ShowMasked

	ccaRequest  = 0x80
	ccaByEnergy = 0x20

	irqPLLLock = 0x01
	irqRXStart = 0x04
	irqTRXEnd  = 0x08

	xoscCrystal     = 0xf0
	synIgnoreFrames = 0x80
	pllNudge        = 0x01
	pllCalibrate    = 0x80

	phrLengthBits = 0x7f
)

// command is a value of TRX_STATE.
type command uint8

const (
	cmdForceOff command = 0x03
	cmdRXOn     command = 0x06
	cmdPLLOn    command = 0x09
)

// state is the low bits of TRX_STATUS.
type state uint8

const (
	pOn    state = 0x00 // powered, with the crystal stopped
	trxOff state = 0x08 // the crystal runs
	pllOn  state = 0x09 // the only state that a transmission can start from
	busyTX state = 0x02 // from the trigger to the end of the frame
	rxOn   state = 0x06 // searching for an SFD
	busyRX state = 0x01 // from the SFD to the end of the frame

	inTransition state = 0x1f // takes no command
)

func stateOf(status byte) state { return state(status & statusStateBits) }

// mode is what the driver has told the chip to do, as the set of states that it
// may therefore be in.
type mode uint32

const (
	untrusted mode = 0 // before Reset, and after a fault
	off       mode = 1 << trxOff
	ready     mode = 1 << pllOn
	listening mode = 1<<rxOn | 1<<busyRX
	closing   mode = 1<<busyRX | changing | ready // to be ready once this frame has ended
	sending   mode = 1<<busyTX | ready
	assessing mode = 1 << rxOn // deaf to frames
	changing  mode = 1 << inTransition
	anyState  mode = 1<<32 - 1
)

func (m mode) allows(s state) bool { return m&(1<<s) != 0 }

// stateError is a state that the chip should not be in. Being one byte, it
// becomes an error without allocating.
type stateError state

func (e stateError) Error() string {
	switch state(e) {
	case pOn:
		return "AT86RF233 status reads as zeros: it has reset itself, fallen asleep or lost power"
	case inTransition:
		return "AT86RF233 status reads as ones: it is stuck between states, or MISO is loose"
	default:
		return fmt.Sprintf("AT86RF233 is in state %#02x, which it was not told to enter or has failed to leave", uint8(e))
	}
}
