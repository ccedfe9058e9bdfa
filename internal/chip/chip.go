// Package chip picks the driver and the emulator for a transceiver.
package chip

import (
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/at86rf233"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/cc2520"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/emu/at86rf233emu"
	"github.com/tschd/tschd/radio/emu/cc2520emu"
)

// Driver is a radio that can say what it found at its last reset.
type Driver interface {
	radio.Radio
	Info() radio.Info
}

// NewDriver returns the driver of the wiring's chip.
func NewDriver(bus radio.Bus, w board.Wiring) Driver {
	if w.Chip == board.AT86RF233 {
		return at86rf233.New(bus, w)
	}
	return cc2520.New(bus, w)
}

// NewEmulator returns the emulator of the socket's chip.
func NewEmulator(s *emu.Socket) emu.Chip {
	if s.Wiring.Chip == board.AT86RF233 {
		return at86rf233emu.New(s, at86rf233emu.DefaultParams())
	}
	return cc2520emu.New(s, cc2520emu.DefaultParams())
}

// UsualWiring returns the wiring of the board that a chip is usually found on.
func UsualWiring(c board.Chip) board.Wiring {
	if c == board.AT86RF233 {
		return board.Openlabs()
	}
	return board.Lab11()
}
