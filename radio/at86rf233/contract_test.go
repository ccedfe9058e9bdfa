package at86rf233_test

import (
	"fmt"
	"testing"
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/at86rf233"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/emu/at86rf233emu"
	"github.com/tschd/tschd/radio/internal/radiotest"
)

const (
	us = time.Microsecond
	ms = time.Millisecond
)

type params = at86rf233emu.Params

// rig returns the openlabs board, with changes to the default chip.
func rig(changes ...func(*params)) radiotest.Rig {
	p := at86rf233emu.DefaultParams()
	for _, change := range changes {
		change(&p)
	}
	return radiotest.Rig{
		Wiring:    board.Openlabs(),
		NewChip:   func(s *emu.Socket) emu.Chip { return at86rf233emu.New(s, p) },
		NewDriver: func(bus radio.Bus, w board.Wiring) radio.Radio { return at86rf233.New(bus, w) },
	}
}

func TestKeepsTheContractWhicheverFactsHold(t *testing.T) {
	doubts := map[string]func(*params){
		"first revision":      func(p *params) { p.Version = 1 },
		"bus limit of 4 MHz":  func(p *params) { p.MaxSPI = 4 * physic.MegaHertz },
		"status clears flags": func(p *params) { p.StatusClearsIRQ = true },
		"command on deselect": func(p *params) { p.CommandOnDeselect = true },
		"slowest start":       func(p *params) { p.PowerUp, p.CrystalStart, p.WakeUp, p.ResetTime = ms, ms, ms, 120*us },
		"slowest lock":        func(p *params) { p.LockTime, p.RetuneTime = 250*us, 100*us },
		"slowest state":       func(p *params) { p.StateTime = 250 * us },
		"PLL erratum":         func(p *params) { p.SlowLock = 1 },
		"long pulse":          func(p *params) { p.MinPulse = 900 * time.Nanosecond },
		"late TRX_END":        func(p *params) { p.TXEndDelay = 16 * us },
		"PSDU first":          func(p *params) { p.SRAM = at86rf233emu.PSDUFirst },
		"lagging buffer":      func(p *params) { p.BufferLag = 64 * us },
		"RSSI base of -91":    func(p *params) { p.RSSIBase = -91 },
	}
	var all []func(*params)
	for _, change := range doubts {
		all = append(all, change)
	}
	rigs := map[string]radiotest.Rig{
		"defaults":        rig(),
		"all at once":     rig(all...),
		"unreadable SRAM": rig(func(p *params) { p.SRAM = at86rf233emu.Unreadable }),
		"prompt TRX_END":  rig(func(p *params) { p.TXEndDelay = 0 }),
	}
	for name, change := range doubts {
		rigs[name] = rig(change)
	}
	for name, r := range rigs {
		t.Run(name, func(t *testing.T) { radiotest.Run(t, r) })
	}
}

// BenchmarkAcks reports the share of ACKs on time over 100,000 frames, and the
// use of the bus between the end of a frame and the trigger of its ACK.
func BenchmarkAcks(b *testing.B) {
	for _, host := range []struct {
		profile     string
		delay, wait time.Duration
	}{{"pi4-rt", 1000 * us, 400 * us}, {"pi3-stock", 4000 * us, 800 * us}} {
		for _, n := range []int{3, 9, 27, 60, 89, 92, radio.MaxBody} {
			b.Run(fmt.Sprintf("%s/%d", host.profile, n+radio.FCSLen), func(b *testing.B) {
				var rate float64
				for b.Loop() {
					rate = radiotest.AckRate(b, rig(), host.profile, n, 100_000, host.delay, host.wait)
				}
				cost := ackCost(b, rig(), n)
				b.ReportMetric(100*rate, "%on-time")
				b.ReportMetric(float64(cost.Calls), "calls/ack")
				b.ReportMetric(float64(cost.Bytes), "bytes/ack")
			})
		}
	}
}

// ackCost counts the use of the bus from the end of a frame with a body of n
// bytes to the trigger of its ACK. It is not the first frame since Reset.
func ackCost(tb testing.TB, rig radiotest.Rig, n int) emu.SPICount {
	tb.Helper()
	b := radiotest.NewBench(tb, rig, "ideal", 1)
	var from, to emu.SPICount
	b.World.OnReceive = func(*emu.Antenna, *emu.Signal) { from = b.Board.SPICount() }
	trigger := b.World.NewTimer(func() { to = b.Board.SPICount() })
	b.Do(func(r radio.Radio) {
		for _, length := range []int{20, n} {
			var f radio.Frame
			b.Must(r.Listen(15))
			b.Inject(b.Peer, 15, b.In(ms), b.Body(length))
			b.Must(r.Receive(&f, b.In(2*ms)))
			ack := radio.Transmission{Channel: 15, Body: b.Body(21), SFD: f.End().Add(ms), Slack: 170 * us}
			trigger.Set(b.Board.Crystal.When(ack.SFD.Add(-176 * us)))
			_, err := r.Transmit(&ack)
			b.Must(err)
		}
	})
	return emu.SPICount{Calls: to.Calls - from.Calls, Bytes: to.Bytes - from.Bytes}
}
