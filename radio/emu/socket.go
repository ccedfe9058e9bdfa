package emu

import (
	"math/rand/v2"

	"github.com/tschd/tschd/radio/board"
)

// Chip is an emulated transceiver, as its board sees it.
type Chip interface {
	Modem
	// Power applies or removes the board's supply. A chip starts without it,
	// and without it gets no other call.
	Power(on bool)
	// Select and Deselect are the edges of chip select.
	Select()
	Deselect()
	// Exchange is called at the end of each byte, and returns the MISO byte
	// that was clocked out while mosi was clocked in.
	Exchange(mosi byte) byte
	// Changed is called when the host has changed a wire's level.
	Changed(w *Wire)
}

// Socket is all that a chip sees of its board.
type Socket struct {
	Wiring  board.Wiring
	Antenna *Antenna
	Rand    *rand.Rand
	// Interrupt is for the chip to drive. Where the wiring lacks Trigger it
	// floats low, and where it lacks Regulator that is tied high.
	Interrupt, Reset, Trigger, Regulator Wire

	host   *host
	timers []*Timer
}

// Now returns the time at the chip.
func (s *Socket) Now() Time { return s.host.now() }

// NewTimer returns a stopped timer. A chip must use no other kind: its host
// may run ahead of the world, but not past one of these.
func (s *Socket) NewTimer(fire func()) *Timer {
	t := s.host.world.NewTimer(fire)
	s.timers = append(s.timers, t)
	return t
}

// Violate records that the host broke a rule of the chip.
func (s *Socket) Violate(rule string) {
	if w := s.host.world; len(w.violations) < maxViolations {
		w.violations = append(w.violations, Violation{s.Now(), s.Antenna.ID, rule})
	}
}

// horizon returns the next time at which the chip may act by itself.
func (s *Socket) horizon() Time {
	t := s.Antenna.horizon()
	for _, timer := range s.timers {
		t = min(t, timer.at)
	}
	return t
}

// Wire joins a pin of the chip to a line of the host. Undriven, it reads low,
// as a Pi's lines are pulled down.
type Wire struct {
	socket     *Socket
	chip, host drive
	rose       func()
}

type drive uint8

const (
	floating drive = iota
	drivenLow
	drivenHigh
)

func driven(high bool) drive {
	if high {
		return drivenHigh
	}
	return drivenLow
}

// High reports the level.
func (w *Wire) High() bool { return w.chip == drivenHigh || w.host == drivenHigh }

// Drive makes the chip drive the wire.
func (w *Wire) Drive(high bool) { w.set(&w.chip, driven(high)) }

// Release makes the chip's pin an input.
func (w *Wire) Release() { w.set(&w.chip, floating) }

// set changes one end, and reports whether the level changed.
func (w *Wire) set(end *drive, d drive) bool {
	was := w.High()
	*end = d
	if w.chip != floating && w.host != floating && w.chip != w.host {
		w.socket.Violate("host and chip drive one wire against each other")
	}
	if !was && w.High() && w.rose != nil {
		w.rose()
	}
	return was != w.High()
}
