// Package board says how a transceiver is wired to a Raspberry Pi.
package board

import (
	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
)

// Chip names a transceiver.
type Chip string

// The supported transceivers.
const (
	CC2520    Chip = "cc2520"
	AT86RF233 Chip = "at86rf233"
)

// Line is a GPIO line by its BCM number, which is its offset on the gpiochip.
type Line int

// NotWired marks an optional line that is absent.
const NotWired Line = -1

// Wiring describes one transceiver on one host.
type Wiring struct {
	Chip     Chip
	SPI      string // the spidev node
	SPISpeed physic.Frequency
	// GPIOChip is a label or a device path. Empty means the Pi's header, found
	// by label because its number differs between models and kernels.
	GPIOChip string

	Interrupt Line // CC2520 SFD (its GPIO4), AT86RF233 IRQ
	Reset     Line
	Trigger   Line // AT86RF233 SLP_TR; optional on a CC2520
	Regulator Line // CC2520 VREG_EN; optional

	// TriggerGPIO is the CC2520's own number for the pin that Trigger reaches.
	TriggerGPIO uint8
	// CrystalTrim adds load capacitance, 0 to 15. More is slower.
	CrystalTrim uint8
	// Power is rounded down to a level that the chip has.
	Power radio.DBm
}

// Bare returns the defaults of a chip, with no line wired.
func Bare(chip Chip) Wiring {
	w := Wiring{
		Chip: chip, SPI: "/dev/spidev0.0", SPISpeed: 8 * physic.MegaHertz,
		Interrupt: NotWired, Reset: NotWired, Trigger: NotWired, Regulator: NotWired,
	}
	if chip == AT86RF233 {
		// 6 MHz has garbled frames on the openlabs board.
		w.SPISpeed = 3 * physic.MegaHertz
	}
	return w
}

// Openlabs returns the wiring of the openlabs AT86RF233 board.
func Openlabs() Wiring {
	w := Bare(AT86RF233)
	w.Interrupt, w.Reset, w.Trigger = 23, 24, 25
	w.CrystalTrim = 15
	return w
}

// Lab11 returns the wiring of the Lab11 rpi-cc2520 board, revision A.
//
// It has no spare line, so FIFO becomes the trigger. Of the chip's outputs that
// is the one to borrow: should the chip reset itself, it idles low as we do.
func Lab11() Wiring {
	w := Bare(CC2520)
	w.Interrupt, w.Reset, w.Trigger = 23, 17, 25
	w.TriggerGPIO = 1
	return w
}
