package cc2520

import (
	"fmt"
	"testing"
	"time"

	"periph.io/x/conn/v3/physic"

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

// BenchmarkAck reports the share of ACKs that are on time, over 100,000 frames.
func BenchmarkAck(b *testing.B) {
	for _, mode := range []string{"pin", "strobe"} {
		for _, host := range []struct {
			profile     string
			delay, wait time.Duration
		}{{"pi4-rt", 1000 * us, 400 * us}, {"pi3-stock", 4000 * us, 800 * us}} {
			for _, psdu := range []int{5, 29, 70, 71, radio.MaxPSDU} {
				b.Run(fmt.Sprintf("%s/%s/%d", mode, host.profile, psdu), func(b *testing.B) {
					rig, n := defaultRig(triggerModes()[mode]), psdu-radio.FCSLen
					var rate float64
					for b.Loop() {
						rate = radiotest.AckRate(b, rig, host.profile, n, 100_000, host.delay, host.wait)
					}
					b.ReportMetric(100*rate, "%on-time")
				})
			}
		}
	}
}
