package board_test

import (
	"testing"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio/board"
)

// A wrong line here would have the Pi drive a pin that the chip drives too.
func TestWiringsMatchTheBoards(t *testing.T) {
	const none, mhz = board.NotWired, physic.MegaHertz
	type facts struct {
		chip              board.Chip
		lines             [4]board.Line // interrupt, reset, trigger, regulator
		speed             physic.Frequency
		trim, triggerGPIO uint8
	}
	for name, c := range map[string]struct {
		wiring board.Wiring
		want   facts
	}{
		"openlabs":       {board.Openlabs(), facts{board.AT86RF233, [4]board.Line{23, 24, 25, none}, 3 * mhz, 15, 0}},
		"Lab11":          {board.Lab11(), facts{board.CC2520, [4]board.Line{23, 17, 25, none}, 8 * mhz, 0, 1}},
		"bare AT86RF233": {board.Bare(board.AT86RF233), facts{board.AT86RF233, [4]board.Line{none, none, none, none}, 3 * mhz, 0, 0}},
		"bare CC2520":    {board.Bare(board.CC2520), facts{board.CC2520, [4]board.Line{none, none, none, none}, 8 * mhz, 0, 0}},
	} {
		w := c.wiring
		got := facts{w.Chip, [4]board.Line{w.Interrupt, w.Reset, w.Trigger, w.Regulator}, w.SPISpeed, w.CrystalTrim, w.TriggerGPIO}
		if got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
		if w.SPI != "/dev/spidev0.0" || w.GPIOChip != "" {
			t.Errorf("%s is on %q and %q, not the header's first SPI device and lines", name, w.SPI, w.GPIOChip)
		}
	}
}
