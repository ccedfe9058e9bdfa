package doctor

import (
	"slices"
	"strings"
)

// pi is a model of Raspberry Pi, from the firmware's documentation.
type pi struct {
	name    string   // how the device tree's model goes on after "Raspberry Pi "
	filters []string // the sections of config.txt that it reads, the widest first
	// The default range of the clock that SCLK is divided from. Zero on a Pi 5,
	// whose SPI controller has a clock of its own.
	coreMinMHz, coreMHz int
}

// identifyPi returns nil for another board, or a Pi that is newer than this list.
func identifyPi(model string) *pi {
	name, isPi := strings.CutPrefix(model+" ", "Raspberry Pi ")
	models := []pi{ // a longer name before one that it begins with
		{"Model", []string{"pi1"}, 250, 250},
		{"2", []string{"pi2"}, 250, 250},
		{"3 Model A Plus", []string{"pi3", "pi3+"}, 250, 400},
		{"3 Model B Plus", []string{"pi3", "pi3+"}, 250, 400},
		{"3", []string{"pi3"}, 250, 400},
		{"4", []string{"pi4"}, 200, 500},
		{"400", []string{"pi4", "pi400"}, 200, 500},
		{"5", []string{"pi5"}, 0, 0},
		{"500", []string{"pi5", "pi500"}, 0, 0},
		{"Zero 2", []string{"pi0", "pi0w", "pi02"}, 250, 400},
		{"Zero W", []string{"pi0", "pi0w"}, 250, 400},
		{"Zero", []string{"pi0"}, 250, 400},
		{"Compute Module 3 Plus", []string{"pi3", "pi3+", "cm3+"}, 250, 400},
		{"Compute Module 3", []string{"pi3", "cm3"}, 250, 400},
		{"Compute Module 4S", []string{"pi4", "cm4s"}, 200, 500},
		{"Compute Module 4", []string{"pi4", "cm4"}, 200, 500},
		{"Compute Module 5", []string{"pi5", "cm5"}, 0, 0},
		{"Compute Module Rev", []string{"pi1", "cm1"}, 250, 250},
	}
	i := slices.IndexFunc(models, func(p pi) bool { return strings.HasPrefix(name, p.name+" ") })
	if !isPi || i < 0 {
		return nil
	}
	return &models[i]
}

func (e *exam) checkBoard() Finding {
	if e.pi != nil {
		return OK.seen("%s", e.model)
	}
	seen := "not a Raspberry Pi"
	if e.model != "" && e.model != "<unknown>" {
		seen = e.model + ", which is not a known Raspberry Pi"
	}
	if e.report.Emulated {
		return OK.seen("%s; an emulation needs none", seen)
	}
	return Warning.seen("%s", seen).fix("set radio.spi, radio.gpiochip and the pins for this board, as the presets are for a Pi's header")
}
