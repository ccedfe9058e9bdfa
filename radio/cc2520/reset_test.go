package cc2520

import (
	"errors"
	"strings"
	"testing"

	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu/cc2520emu"
	"github.com/tschd/tschd/radio/internal/radiotest"
)

// misread changes what the driver reads, given the first two bytes that it sent.
func misread(change func(op, address, got byte) byte) func(*radio.Bus) {
	return func(bus *radio.Bus) {
		bus.SPI = tappedSPI{bus.SPI, func(packets []spi.Packet, send func() error) error {
			err := send()
			for _, p := range packets {
				for i, got := range p.R {
					p.R[i] = change(p.W[0], p.W[min(1, len(p.W)-1)], got)
				}
			}
			return err
		}}
	}
}

// misreadAt flips a bit in every byte of one read of memory.
func misreadAt(at uint16) func(*radio.Bus) {
	return misread(func(op, address, got byte) byte {
		if op == opMEMRD|byte(at>>8) && address == byte(at) {
			return got ^ 0x01
		}
		return got
	})
}

type deadLine struct{ radio.Edges }

func (deadLine) High() (bool, error) { return false, nil }

func TestResetNamesWhatIsWrong(t *testing.T) {
	stuck := func(v byte) func(*radio.Bus) { return misread(func(_, _, _ byte) byte { return v }) }
	writes := func(err error) func(*radio.Bus) {
		return func(b *radio.Bus) { b.Trigger = tappedPin{b.Trigger, func(func() error) error { return err }} }
	}
	for _, c := range []struct {
		want   string
		wiring func(*board.Wiring) // as the driver is told, not as it is
		bus    func(*radio.Bus)
	}{
		{want: "all zeros: check the power", bus: stuck(0x00)},
		{want: "all ones: check the power", bus: stuck(0xFF)},
		{want: "crystal has not started", bus: stuck(0x08)},
		{want: "chip ID reads 0x85, not 0x84", bus: misreadAt(regCHIPID)},
		{want: "reads back as 0x01, not 0x00: lower radio.spi_hz", bus: misreadAt(0x200)},
		{want: "register 0x00 reads 0x0d after 0x0c", bus: misreadAt(0)},
		{want: "interrupt line does not follow the chip's GPIO4", bus: func(b *radio.Bus) { b.Edges = deadLine{b.Edges} }},
		{want: "ignores a command to start", bus: writes(nil)},
		{want: "driving the trigger line: gone", bus: writes(errors.New("gone"))},
		{want: "the bus lacks it", bus: func(b *radio.Bus) { b.Trigger = nil }},
		{want: "the bus lacks SPI", bus: func(b *radio.Bus) { *b = radio.Bus{} }},
		{want: "trigger line does not follow the chip's GPIO2", wiring: func(w *board.Wiring) { w.TriggerGPIO = 2 }},
		{want: "cannot be the chip's GPIO4", wiring: func(w *board.Wiring) { w.TriggerGPIO = 4 }},
		{want: "cannot be the chip's GPIO6", wiring: func(w *board.Wiring) { w.TriggerGPIO = 6 }},
		{want: "trim is 16", wiring: func(w *board.Wiring) { w.CrystalTrim = 16 }},
		{want: "at most 8MHz", wiring: func(w *board.Wiring) { w.SPISpeed = 10 * physic.MegaHertz }},
		{want: "above 0", wiring: func(w *board.Wiring) { w.SPISpeed = 0 }},
	} {
		t.Run(c.want, func(t *testing.T) {
			newBench(t, lab11()).Raw(func(bus radio.Bus) {
				w := lab11()
				if c.wiring != nil {
					c.wiring(&w)
				} else {
					c.bus(&bus)
				}
				d := New(bus, w)
				err := d.Reset()
				if err == nil || !strings.Contains(err.Error(), c.want) {
					t.Fatalf("got %v", err)
				}
				expect(t, d.Listen(11), err)
			})
		})
	}
}

func TestResetGivesUpOnACrystalThatDoesNotStart(t *testing.T) {
	p := cc2520emu.DefaultParams()
	p.OscillatorStart = 1000 * ms
	b := radiotest.NewBench(t, newRig(lab11(), p), "ideal", 1)
	b.Raw(func(bus radio.Bus) {
		limit := b.In(7 * ms)
		if err := New(bus, lab11()).Reset(); err == nil || !strings.Contains(err.Error(), "crystal") || b.In(0) > limit {
			t.Errorf("got %v, %v before the limit", err, limit.Sub(b.In(0)))
		}
	})
}

func TestNothingWorksBeforeReset(t *testing.T) {
	d := New(radio.Bus{}, lab11())
	_, err := d.Transmit(&radio.Transmission{Channel: 11, Body: []byte{1}})
	for _, err := range []error{err, d.Listen(11), d.Receive(new(radio.Frame), 0), d.Off()} {
		expect(t, err, errNotReset)
	}
}

func TestResetSetsPowerAndTrim(t *testing.T) {
	for _, c := range []struct {
		asked, level radio.DBm
		code, trim   byte
	}{{20, 5, 0xF7, 0}, {4, 3, 0xF2, 1}, {0, 0, 0x32, 7}, {-1, -2, 0x81, 14}, {-40, -18, 0x03, 15}} {
		b := newBench(t, lab11(func(w *board.Wiring) { w.Power, w.CrystalTrim = c.asked, c.trim }))
		b.Do(func(r radio.Radio) {
			got := make([]byte, 3)
			b.Must(b.Bus.SPI.Tx([]byte{opREGRD | regFREQTUNE, 0, 0}, got))
			if level := r.(*Driver).Info().Power; level != c.level || got[1] != 15-c.trim || got[2] != c.code {
				t.Errorf("%+v: %d dBm, FREQTUNE and TXPOWER %x", c, level, got[1:])
			}
		})
	}
}

func TestResetMeasuresTheTrueSPIRate(t *testing.T) {
	for _, c := range []struct {
		profile       string
		asked, actual physic.Frequency
	}{
		{"pi4-rt", 8 * physic.MegaHertz, 8 * physic.MegaHertz},
		{"pi3-stock", 3 * physic.MegaHertz, 3 * physic.MegaHertz},
		{"ideal", 8 * physic.MegaHertz, 3130 * physic.KiloHertz}, // a core clock at idle
		{"ideal", 100 * physic.KiloHertz, 100 * physic.KiloHertz},
	} {
		at := func(f physic.Frequency) board.Wiring { return lab11(func(w *board.Wiring) { w.SPISpeed = f }) }
		b := radiotest.NewBench(t, defaultRig(at(c.actual)), c.profile, 1)
		b.Raw(func(bus radio.Bus) {
			d := New(bus, at(c.asked))
			b.Must(d.Reset())
			if got := d.Info().SPIRate; got < c.actual/100*95 || got > c.actual/100*105 {
				t.Errorf("%+v: measured %v", c, got)
			}
		})
	}
}

// GPIO0 comes out of reset as a clock, which would fight a line held low.
func TestResetLetsGoOfTheTriggerFirst(t *testing.T) {
	b := newBench(t, lab11(withRegulator, func(w *board.Wiring) { w.TriggerGPIO = 0 }))
	b.Do(func(r radio.Radio) {
		b.Must(r.Reset())
		hears(t, b, r)
	})
}
