package at86rf233emu

import (
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
)

const us = time.Microsecond

// Layout says where an SRAM read finds a received frame.
type Layout uint8

// The layouts. A frame that the host wrote always has its PHR at address 0.
const (
	PHRFirst   Layout = iota // the PSDU starts at address 1, as reported of the AT86RF233
	PSDUFirst                // it starts at address 0, as on the AT86RF231
	Unreadable               // SRAM reads give noise
)

// Params are the facts that are unverified, disputed, or known only as a range.
type Params struct {
	Version uint8 // VERSION_NUM: 1 or 2
	// MaxSPI is the fastest clock that leaves the chip enough time between
	// bytes. Above it, data is garbled.
	MaxSPI physic.Frequency
	// StatusClearsIRQ makes IRQ_STATUS clear when it is sent as the first byte
	// of an access, and not only when it is read as a register.
	StatusClearsIRQ bool
	// CommandOnDeselect makes a state command act when chip select rises, and
	// not at the end of its second byte.
	CommandOnDeselect bool

	PowerUp      time.Duration // from power to the first access: up to 1 ms
	CrystalStart time.Duration // from P_ON to TRX_OFF: up to 1 ms
	WakeUp       time.Duration // from SLEEP to TRX_OFF: up to 1 ms
	ResetTime    time.Duration // from the end of /RST to the first access: up to 120 µs

	// StateTime and LockTime both run from a command that leaves TRX_OFF, to
	// the new state and to the PLL's lock. Each is up to 250 µs.
	StateTime, LockTime time.Duration
	// SlowLock is the chance that the PLL does not lock until bit 0 of PLL_CF
	// is inverted, which is an erratum.
	SlowLock   float64
	RetuneTime time.Duration // for a change of channel with the PLL on: up to 100 µs

	MinPulse   time.Duration // of SLP_TR, to start a transmission
	TXEndDelay time.Duration // from the end of a sent frame to TRX_END: up to 16 µs

	SRAM Layout
	// BufferLag is how long after its end on the air a byte of the PSDU can be
	// read: up to 64 µs. The end of the frame brings all that are left.
	BufferLag time.Duration
	RSSIBase  radio.DBm // the level of an ED of 0: -94 or -91
}

// DefaultParams returns the typical or likeliest value of each.
func DefaultParams() Params {
	return Params{
		Version: 2, MaxSPI: 7500 * physic.KiloHertz,
		PowerUp: 330 * us, CrystalStart: 360 * us, WakeUp: 210 * us, ResetTime: 26 * us,
		StateTime: 80 * us, LockTime: 80 * us, RetuneTime: 11 * us,
		MinPulse: 63 * time.Nanosecond, TXEndDelay: 9 * us,
		SRAM: PHRFirst, RSSIBase: -94,
	}
}
