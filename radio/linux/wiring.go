package linux

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio/board"
)

// wire is a role that a line can have, and the state that it starts in.
type wire struct {
	role     string
	number   board.Line
	required bool
	start    unix.GPIOV2LineConfig
}

// The order of claiming: an input first, and power before the end of reset.
const (
	interruptWire = iota
	triggerWire
	regulatorWire
	resetWire
	wireCount
)

func wires(w board.Wiring) [wireCount]wire {
	trigger := wire{"trigger", w.Trigger, true, output(gpio.Low)}
	if w.Chip == board.CC2520 {
		trigger.required, trigger.start = false, input(0)
	}
	return [...]wire{
		// With both edges the kernel would label each by the level some time later.
		interruptWire: {"interrupt", w.Interrupt, true, input(flagRising)},
		triggerWire:   trigger,
		regulatorWire: {"regulator", w.Regulator, false, output(gpio.High)},
		resetWire:     {"reset", w.Reset, true, output(gpio.High)},
	}
}

// checkWiring finds what would be wrong on any host.
func checkWiring(w board.Wiring) error {
	switch {
	case w.Chip != board.CC2520 && w.Chip != board.AT86RF233:
		return fmt.Errorf("unknown chip %q: want %s or %s", w.Chip, board.CC2520, board.AT86RF233)
	case w.SPI == "":
		return errors.New("no SPI device is configured: want a node such as /dev/spidev0.0")
	case w.SPISpeed < physic.KiloHertz || w.SPISpeed > physic.GigaHertz:
		return fmt.Errorf("SPI speed %s is outside 1kHz to 1GHz", w.SPISpeed)
	}
	roles := map[board.Line]string{}
	for _, wire := range wires(w) {
		if wire.number == board.NotWired {
			if wire.required {
				return fmt.Errorf("the %s needs its %s line: choose a board or give the line's GPIO number", w.Chip, wire.role)
			}
			continue
		}
		if other, taken := roles[wire.number]; taken {
			return fmt.Errorf("GPIO %d is both the %s and the %s line: each needs its own", wire.number, other, wire.role)
		}
		roles[wire.number] = wire.role
	}
	return nil
}

// spi0Lines are MISO, MOSI and SCLK of a Pi's SPI0. A kernel may grant one
// all the same, and so take it from the SPI controller.
var spi0Lines = []board.Line{9, 10, 11}

// checkLines finds the lines that this chip cannot supply.
func checkLines(w board.Wiring, chip *gpiochip) error {
	onSPI0 := slices.Contains(headerLabels, chip.label) && strings.HasPrefix(path.Base(w.SPI), "spidev0.")
	for _, wire := range wires(w) {
		name := lineName(wire.role, wire.number)
		switch {
		case wire.number == board.NotWired:
		case wire.number < 0 || int64(wire.number) >= int64(chip.lines):
			return fmt.Errorf("%s is out of range: %s has lines 0 to %d", name, chip, int64(chip.lines)-1)
		case onSPI0 && slices.Contains(spi0Lines, wire.number):
			return fmt.Errorf("%s carries %s: give BCM numbers, not positions on the header", name, w.SPI)
		}
	}
	return nil
}
