package config

import (
	"slices"
	"strings"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/internal/config/tomlfile"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

var radioTable = tomlfile.Table{Path: "radio", Keys: []string{
	"chip", "board", "spi", "spi_hz", "gpiochip", "interrupt_pin", "reset_pin", "trigger_pin",
	"regulator_pin", "trigger_gpio", "crystal_trim", "power_dbm",
}}

const (
	minSPIHz       = 100_000
	maxLine        = 1023
	maxCrystalTrim = 15
	// A CC2520 has GPIO0 to GPIO5, and signals the SFD on GPIO4.
	maxChipGPIO = 5
	sfdChipGPIO = 4
)

// ratings returns a chip's fastest SPI clock and its range of output power.
func ratings(chip board.Chip) (spiHz int, weakest, strongest radio.DBm) {
	if chip == board.AT86RF233 {
		return 7_500_000, -17, 4
	}
	return 8_000_000, -18, 5
}

// pin is a line of a Wiring, and the key that sets it.
type pin struct {
	key      string
	line     *board.Line
	required bool
}

func pins(w *board.Wiring) []pin {
	return []pin{
		{"interrupt_pin", &w.Interrupt, true},
		{"reset_pin", &w.Reset, true},
		{"trigger_pin", &w.Trigger, w.Chip == board.AT86RF233},
		{"regulator_pin", &w.Regulator, false},
	}
}

func readChip(v *tomlfile.Value, absent board.Chip) board.Chip {
	return tomlfile.Enum(v, absent, board.CC2520, board.AT86RF233)
}

func readWiring(t *tomlfile.Value, emulated bool) board.Wiring {
	w := readPreset(t)
	maxHz, weakest, strongest := ratings(w.Chip)
	w.SPI = t.Get("spi").Path(w.SPI)
	w.SPISpeed = physic.Frequency(tomlfile.Int(t.Get("spi_hz"), int(w.SPISpeed/physic.Hertz), minSPIHz, maxHz)) * physic.Hertz
	if w.GPIOChip = t.Get("gpiochip").Label(""); strings.Contains(w.GPIOChip, "/") {
		w.GPIOChip = t.Get("gpiochip").Path("")
	}
	for _, p := range pins(&w) {
		if v := t.Get(p.key); v.Word() == "none" {
			*p.line = board.NotWired
		} else {
			*p.line = tomlfile.Int(v, *p.line, 0, maxLine)
		}
	}
	w.TriggerGPIO = tomlfile.Int(t.Get("trigger_gpio"), w.TriggerGPIO, 0, maxChipGPIO)
	w.CrystalTrim = tomlfile.Int(t.Get("crystal_trim"), w.CrystalTrim, 0, maxCrystalTrim)
	w.Power = tomlfile.Int(t.Get("power_dbm"), w.Power, weakest, strongest)

	checkChipKeys(t, w)
	checkClashes(t, w)
	if !emulated {
		checkComplete(t, w)
	}
	return w
}

func readPreset(t *tomlfile.Value) board.Wiring {
	chip := readChip(t.Get("chip"), "")
	presets := map[string]board.Wiring{"": board.Bare(chip), "openlabs": board.Openlabs(), "lab11": board.Lab11()}
	name := tomlfile.Enum(t.Get("board"), "", "openlabs", "lab11")
	w := presets[name]
	if chip != "" && chip != w.Chip {
		t.Get("chip").Failf("the %s board carries the %s, not the %s", name, w.Chip, chip)
	}
	return w
}

func checkChipKeys(t *tomlfile.Value, w board.Wiring) {
	if w.Chip == board.AT86RF233 {
		if w.Regulator != board.NotWired {
			t.Get("regulator_pin").Failf("only the cc2520 has this pin")
		}
		if v := t.Get("trigger_gpio"); v.Present() {
			v.Failf("only for the cc2520: the at86rf233's trigger is always SLP_TR")
		}
	}
	if w.TriggerGPIO == sfdChipGPIO {
		t.Get("trigger_gpio").Failf("the chip's GPIO%d carries the interrupt; choose another", sfdChipGPIO)
	}
}

// checkClashes refuses a line with two uses, as two outputs could then meet.
func checkClashes(t *tomlfile.Value, w board.Wiring) {
	spi0 := map[string][]board.Line{"/dev/spidev0.0": {8, 9, 10, 11}, "/dev/spidev0.1": {7, 9, 10, 11}}
	all := pins(&w)
	for _, p := range all {
		v := t.Get(p.key)
		if !v.Present() || *p.line == board.NotWired {
			continue
		}
		if w.GPIOChip == "" && slices.Contains(spi0[w.SPI], *p.line) {
			v.Failf("line %d belongs to %s; pins go by BCM number, not by place on the header", *p.line, w.SPI)
		}
		for _, other := range all {
			if other.key != p.key && *other.line == *p.line {
				v.Failf("line %d is also the %s", *p.line, other.key)
			}
		}
	}
}

// checkComplete names what is missing. Nothing is guessed, since a line that is
// our output on one board is the chip's on another.
func checkComplete(t *tomlfile.Value, w board.Wiring) {
	if w.Chip == "" {
		t.Failf(`no radio is named: set board = "openlabs" or "lab11", or chip and its pins; or add an [emulation] table to run without one`)
		return
	}
	var missing []string
	for _, p := range pins(&w) {
		if p.required && *p.line == board.NotWired {
			missing = append(missing, p.key)
		}
	}
	movedTrigger := !t.Get("board").Present() || w.Trigger != board.Lab11().Trigger
	if w.Chip == board.CC2520 && w.Trigger != board.NotWired && movedTrigger && !t.Get("trigger_gpio").Present() {
		missing = append(missing, "trigger_gpio")
	}
	if len(missing) > 0 {
		t.Failf("the wiring of the %s is never guessed: set %s", w.Chip, strings.Join(missing, ", "))
	}
}
