package cc2520

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/emu/cc2520emu"
	"github.com/tschd/tschd/radio/internal/radiotest"
)

const ms = time.Millisecond

func newRig(w board.Wiring, p cc2520emu.Params) radiotest.Rig {
	return radiotest.Rig{
		Wiring:    w,
		NewChip:   func(s *emu.Socket) emu.Chip { return cc2520emu.New(s, p) },
		NewDriver: func(bus radio.Bus, w board.Wiring) radio.Radio { return New(bus, w) },
		StampLag:  p.SFDLag,
	}
}

func defaultRig(w board.Wiring) radiotest.Rig { return newRig(w, cc2520emu.DefaultParams()) }

// lab11 returns that board's wiring with changes.
func lab11(changes ...func(*board.Wiring)) board.Wiring {
	w := board.Lab11()
	for _, change := range changes {
		change(&w)
	}
	return w
}

func byStrobe(w *board.Wiring)      { w.Trigger = board.NotWired }
func withRegulator(w *board.Wiring) { w.Regulator = 27 }

func triggerModes() map[string]board.Wiring {
	return map[string]board.Wiring{"pin": lab11(), "strobe": lab11(byStrobe)}
}

func TestContractHoldsWithEveryWiring(t *testing.T) {
	for name, w := range map[string]board.Wiring{
		"pin":                  lab11(),
		"pin and regulator":    lab11(withRegulator),
		"strobe":               lab11(byStrobe),
		"strobe and regulator": lab11(byStrobe, withRegulator),
		"clock pin":            lab11(func(w *board.Wiring) { w.TriggerGPIO = 0 }),
		"CCA pin":              lab11(func(w *board.Wiring) { w.TriggerGPIO = 3 }),
		"spare pin":            lab11(func(w *board.Wiring) { w.TriggerGPIO = 5 }),
		"3 MHz":                lab11(func(w *board.Wiring) { w.SPISpeed = 3 * physic.MegaHertz }),
	} {
		t.Run(name, func(t *testing.T) {
			radiotest.Run(t, defaultRig(w))
		})
	}
}

func TestContractHoldsWithEveryUnverifiedFact(t *testing.T) {
	type params = cc2520emu.Params
	for name, change := range map[string]func(*params){
		"OscillatorStart":  func(p *params) { p.OscillatorStart = 2 * ms },
		"SFDLag":           func(p *params) { p.SFDLag = 3 * us },
		"FIFOLag":          func(p *params) { p.FIFOLag = 15 * us },
		"FlushWindow":      func(p *params) { p.FlushWindow = radio.ByteTime },
		"RSSIOffset":       func(p *params) { p.RSSIOffset = 78 },
		"LateStrobes":      func(p *params) { p.LateStrobes = true },
		"RetuneAtOnce":     func(p *params) { p.RetuneAtOnce = true },
		"LingerAfterFrame": func(p *params) { p.LingerAfterFrame = true },
		"TXBufStatus":      func(p *params) { p.TXBufStatus = true },
		"SilentUnderflow":  func(p *params) { p.SilentUnderflow = true },
		"ReservedBit":      func(p *params) { p.ReservedBit = true },
		"RuntsPass":        func(p *params) { p.RuntsPass = true },
	} {
		p := cc2520emu.DefaultParams()
		change(&p)
		for mode, w := range triggerModes() {
			t.Run(name+"/"+mode, func(t *testing.T) {
				radiotest.Run(t, newRig(w, p))
			})
		}
	}
}

// newBench is an ideal host with the likeliest chip.
func newBench(t *testing.T, w board.Wiring) *radiotest.Bench {
	t.Helper()
	return radiotest.NewBench(t, defaultRig(w), "ideal", 1)
}

func expect(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

// hears checks that the next frame arrives whole.
func hears(t *testing.T, b *radiotest.Bench, r radio.Radio) {
	t.Helper()
	b.Must(r.Listen(15))
	body, f := b.Body(radio.MaxBody), new(radio.Frame)
	b.Inject(b.Peer, 15, b.In(ms), body)
	b.Must(r.Receive(f, b.In(2*ms)))
	if !bytes.Equal(f.Body(), body) {
		t.Fatalf("got %x, want %x", f.Body(), body)
	}
}

// tappedSPI lets a test come between the driver and the bus.
type tappedSPI struct {
	spi.Conn
	tap func(packets []spi.Packet, send func() error) error
}

func (s tappedSPI) TxPackets(packets []spi.Packet) error {
	return s.tap(packets, func() error { return s.Conn.TxPackets(packets) })
}

// tappedPin does the same for writes to a line.
type tappedPin struct {
	gpio.PinIO
	tap func(write func() error) error
}

func (p tappedPin) Out(l gpio.Level) error { return p.tap(func() error { return p.PinIO.Out(l) }) }

// alteredRig gives the driver a bus with changes.
func alteredRig(w board.Wiring, alter func(*radio.Bus)) radiotest.Rig {
	rig := defaultRig(w)
	rig.NewDriver = func(bus radio.Bus, w board.Wiring) radio.Radio {
		alter(&bus)
		return New(bus, w)
	}
	return rig
}
