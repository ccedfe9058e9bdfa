package at86rf233_test

import (
	"errors"
	"strings"
	"testing"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/at86rf233"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/internal/radiotest"
)

// tamperedChip is a chip whose faults a test can turn on.
type tamperedChip struct {
	emu.Chip
	socket *emu.Socket
	// miso and mosi, if set, replace byte i of an access that began with first.
	miso, mosi  func(first byte, i int, value byte) byte
	deadTrigger bool

	first byte
	i     int
}

func tamper(r radiotest.Rig) (radiotest.Rig, *tamperedChip) {
	c, newChip := new(tamperedChip), r.NewChip
	r.NewChip = func(s *emu.Socket) emu.Chip {
		c.Chip, c.socket = newChip(s), s
		return c
	}
	return r, c
}

func (c *tamperedChip) Select() {
	c.i = 0
	c.Chip.Select()
}

func (c *tamperedChip) Exchange(value byte) byte {
	if c.i == 0 {
		c.first = value
	}
	if c.mosi != nil {
		value = c.mosi(c.first, c.i, value)
	}
	value = c.Chip.Exchange(value)
	if c.miso != nil {
		value = c.miso(c.first, c.i, value)
	}
	c.i++
	return value
}

func (c *tamperedChip) Changed(w *emu.Wire) {
	if !c.deadTrigger || w != &c.socket.Trigger {
		c.Chip.Changed(w)
	}
}

func always(value byte) func(byte, int, byte) byte {
	return func(byte, int, byte) byte { return value }
}

// secondByte replaces the value in each register access that begins with first.
func secondByte(first, value byte) func(byte, int, byte) byte {
	return func(got byte, i int, old byte) byte {
		if got == first && i == 1 {
			return value
		}
		return old
	}
}

func readRegister(b *radiotest.Bench, address byte) byte {
	in := make([]byte, 2)
	b.Must(b.Bus.SPI.Tx([]byte{0x80 | address, 0}, in))
	return in[1]
}

func TestResetSaysWhatIsWrong(t *testing.T) {
	for name, c := range map[string]struct {
		miso   func(byte, int, byte) byte
		wiring func(*board.Wiring)
		want   string
	}{
		"no power":        {miso: always(0), want: "every register reads 0x00: check the chip's power"},
		"MISO high":       {miso: always(0xff), want: "every register reads 0xff"},
		"another maker":   {miso: always(0x84), want: "manufacturer 0x8484"},
		"sibling":         {miso: secondByte(0x9c, 0x03), want: "an AT86RF231"},
		"unknown part":    {miso: secondByte(0x9c, 0x34), want: "part number 0x34, which is unknown"},
		"dead crystal":    {miso: secondByte(0x81, 0x1f), want: "check its crystal"},
		"lost setting":    {miso: secondByte(0x92, 0xf0), want: "register 0x12 reads 0xf0 after a write of 0xff"},
		"no lock":         {miso: secondByte(0x8f, 0), want: "PLL does not lock"},
		"garbling bus":    {wiring: func(w *board.Wiring) { w.SPISpeed = 6 * physic.MegaHertz }, want: "wrong at 6MHz: lower radio.spi_hz"},
		"impossible bus":  {wiring: func(w *board.Wiring) { w.SPISpeed = 8 * physic.MegaHertz }, want: "at most 7.500MHz"},
		"no trigger line": {wiring: func(w *board.Wiring) { w.Trigger = board.NotWired }, want: "SLP_TR"},
		"trim":            {wiring: func(w *board.Wiring) { w.CrystalTrim = 16 }, want: "trim is 16"},
	} {
		t.Run(name, func(t *testing.T) {
			r, chip := tamper(rig(func(p *params) { p.MaxSPI = 4 * physic.MegaHertz }))
			if chip.miso = c.miso; c.wiring != nil {
				c.wiring(&r.Wiring)
			}
			radiotest.NewBench(t, r, "ideal", 1).Raw(func(bus radio.Bus) {
				d := at86rf233.New(bus, r.Wiring)
				if err := d.Reset(); err == nil || !strings.Contains(err.Error(), c.want) {
					t.Errorf("got %v, want %q in it", err, c.want)
				}
				wantFault(t, d.Listen(11), "has not been reset")
			})
		})
	}
}

func TestResetSetsPowerAndTrim(t *testing.T) {
	for _, c := range []struct {
		asked, got radio.DBm
		code       byte
	}{{20, 4, 0x0}, {3, 3, 0x3}, {0, 0, 0x7}, {-5, -6, 0xc}, {-17, -17, 0xf}, {-40, -17, 0xf}} {
		r := rig()
		r.Wiring.Power, r.Wiring.CrystalTrim = c.asked, 9
		b := radiotest.NewBench(t, r, "ideal", 1)
		b.Do(func(d radio.Radio) {
			info := d.(*at86rf233.Driver).Info()
			if code, xosc := readRegister(b, 0x05), readRegister(b, 0x12); info.Power != c.got || info.Version != 2 || code != c.code || xosc != 0xf9 {
				t.Errorf("%d dBm gave %+v, PHY_TX_PWR %#02x and XOSC_CTRL %#02x", c.asked, info, code, xosc)
			}
		})
	}
}

// slowBus makes the bus run at a rate other than the 3 MHz that the driver asked for.
func slowBus(r radiotest.Rig, rate physic.Frequency) radiotest.Rig {
	r.Wiring.SPISpeed = rate
	r.NewDriver = func(bus radio.Bus, _ board.Wiring) radio.Radio { return at86rf233.New(bus, board.Openlabs()) }
	return r
}

func TestResetMeasuresTheBus(t *testing.T) {
	for _, rate := range []physic.Frequency{3 * physic.MegaHertz, 1190 * physic.KiloHertz} {
		for seed := range uint64(20) {
			radiotest.NewBench(t, slowBus(rig(), rate), "pi3-stock", seed).Do(func(d radio.Radio) {
				if got := d.(*at86rf233.Driver).Info().SPIRate; got < rate*9/10 || got > rate*11/10 {
					t.Errorf("measured %v, want %v", got, rate)
				}
			})
		}
	}
}

func TestResetWakesASleepingChipWithinFiveMilliseconds(t *testing.T) {
	b := radiotest.NewBench(t, rig(func(p *params) { p.WakeUp = ms }), "pi4-rt", 1)
	b.Do(func(d radio.Radio) {
		b.Must(b.Bus.Trigger.Out(gpio.High))
		b.Pause(ms)
		limit := b.In(5 * ms)
		b.Must(d.Reset())
		if over := b.In(0).Sub(limit); over > 0 {
			t.Errorf("it took %v more", over)
		}
	})
}

func TestStallInResetIsNoFault(t *testing.T) {
	for at := emu.Time(0); at < emu.Time(5*ms); at = at.Add(23 * us) {
		b := radiotest.NewBench(t, rig(func(p *params) { p.CrystalStart, p.SlowLock = ms, 1 }), "ideal", 1)
		b.World.NewTimer(func() { b.Board.Stall(20 * ms) }).Set(at)
		b.Do(func(d radio.Radio) {
			if got := d.(*at86rf233.Driver).Info().SPIRate; got < 2990*physic.KiloHertz {
				t.Errorf("a stall at %v made the bus measure %v", at, got)
			}
		})
	}
}

// stuckLine reads one level, whatever the chip does.
type stuckLine struct {
	radio.Edges
	high bool
}

func (s stuckLine) High() (bool, error) { return s.high, nil }

func TestResetFindsAStuckInterruptLine(t *testing.T) {
	for _, high := range []bool{false, true} {
		r := rig()
		radiotest.NewBench(t, r, "pi4-rt", 1).Raw(func(bus radio.Bus) {
			bus.Edges = stuckLine{bus.Edges, high}
			if err := at86rf233.New(bus, r.Wiring).Reset(); !errors.Is(err, radio.ErrInterruptLine) {
				t.Errorf("stuck at %v: got %v", high, err)
			}
		})
	}
}

func TestResetRaisesOneEdgeAndSendsNothing(t *testing.T) {
	b := radiotest.NewBench(t, rig(), "pi4-rt", 1)
	b.Do(func(radio.Radio) {
		_, first := b.Bus.Edges.Wait(b.In(ms))
		_, second := b.Bus.Edges.Wait(b.In(ms))
		if first != nil || !errors.Is(second, radio.ErrTimeout) || len(b.Sent) > 0 {
			t.Errorf("the waits gave %v and %v, and %d frames were sent", first, second, len(b.Sent))
		}
	})
}
