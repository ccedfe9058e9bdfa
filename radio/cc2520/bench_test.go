package cc2520

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/internal/radiotest"
)

// ackPath returns the use of the bus between the end of a frame with a body of
// n bytes and the SFD of its ACK.
func ackPath(tb testing.TB, rig radiotest.Rig, n int) emu.SPICount {
	tb.Helper()
	b := radiotest.NewBench(tb, rig, "ideal", 1)
	var from, to emu.SPICount
	b.World.OnReceive = func(*emu.Antenna, *emu.Signal) { from = b.Board.SPICount() }
	b.World.OnAir = func(*emu.Antenna, *emu.Signal) { to = b.Board.SPICount() }
	b.Do(func(r radio.Radio) {
		var f radio.Frame
		b.Must(r.Listen(15))
		b.Inject(b.Peer, 15, b.In(ms), b.Body(n))
		b.Must(r.Receive(&f, b.In(2*ms)))
		_, err := r.Transmit(&radio.Transmission{Channel: 15, Body: b.Body(21), SFD: f.End().Add(ms)})
		b.Must(err)
	})
	return emu.SPICount{Calls: to.Calls - from.Calls, Bytes: to.Bytes - from.Bytes}
}

func TestAckTakesTwoCallsAndTheTrigger(t *testing.T) {
	for mode, calls := range map[string]int64{"pin": 2, "strobe": 3} {
		for n := 1; n <= radio.MaxBody; n++ {
			if got := ackPath(t, defaultRig(triggerModes()[mode]), n); got.Calls != calls || got.Bytes > 101 {
				t.Fatalf("%s, %d bytes: %+v", mode, n, got)
			}
		}
	}
}

// BenchmarkAck reports the share of ACKs on time over 100,000 frames, by length
// with the FCS. At 8 MHz, frames of 71 bytes and more are read in two parts.
func BenchmarkAck(b *testing.B) {
	hosts := []struct {
		profile     string
		delay, wait time.Duration
	}{{"pi4-rt", 1000 * us, 400 * us}, {"pi3-stock", 4000 * us, 800 * us}}
	for _, mode := range []string{"pin", "strobe"} {
		rig := defaultRig(triggerModes()[mode])
		for _, host := range hosts {
			for _, psdu := range []int{5, 29, 70, 71, 100, radio.MaxPSDU} {
				b.Run(fmt.Sprintf("%s/%s/%d", mode, host.profile, psdu), func(b *testing.B) {
					var rate float64
					for b.Loop() {
						rate = radiotest.AckRate(b, rig, host.profile, psdu-radio.FCSLen, 100_000, host.delay, host.wait)
					}
					path := ackPath(b, rig, psdu-radio.FCSLen)
					b.ReportMetric(100*rate, "%on-time")
					b.ReportMetric(float64(path.Calls), "calls")
					b.ReportMetric(float64(path.Bytes), "bytes")
				})
			}
		}
	}
}

// BenchmarkTransmit reports how far from its instant an SFD ends, either way.
func BenchmarkTransmit(b *testing.B) {
	for _, mode := range []string{"pin", "strobe"} {
		for _, profile := range []string{"pi4-rt", "pi3-stock"} {
			b.Run(mode+"/"+profile, func(b *testing.B) {
				var misses []time.Duration
				for b.Loop() {
					misses = transmitMisses(radiotest.NewBench(b, defaultRig(triggerModes()[mode]), profile, 1), 20_000)
				}
				b.ReportMetric(float64(misses[len(misses)/2]), "median-ns")
				b.ReportMetric(float64(misses[len(misses)*99/100]), "p99-ns")
			})
		}
	}
}

// transmitMisses returns the errors of the frames that were sent, sorted.
func transmitMisses(b *radiotest.Bench, frames int) (misses []time.Duration) {
	b.Do(func(r radio.Radio) {
		for range frames {
			b.Sent = b.Sent[:0]
			tx := radio.Transmission{Channel: 15, Body: b.Body(40), SFD: b.In(2 * ms), Slack: 5 * us}
			if _, err := r.Transmit(&tx); err == nil {
				_, at := b.LastSent()
				misses = append(misses, at.Sub(tx.SFD).Abs())
			}
		}
	})
	slices.Sort(misses)
	return misses
}

// BenchmarkIdleSlot times the simulator's commonest work, driver and chip together.
func BenchmarkIdleSlot(b *testing.B) {
	bench := radiotest.NewBench(b, defaultRig(lab11()), "pi4-rt", 1)
	bench.Board.Start(func(bus radio.Bus) {
		r, f := New(bus, lab11()), new(radio.Frame)
		bench.Must(r.Reset())
		for slot := 0; ; slot++ {
			start := bus.Clock.Now()
			bench.Must(r.Listen(radio.MinChannel + radio.Channel(slot%16)))
			_ = r.Receive(f, start.Add(2200*us))
			bench.Must(r.Off())
			bus.Clock.SleepUntil(start.Add(10 * ms))
		}
	})
	b.ReportAllocs()
	for b.Loop() {
		bench.World.RunUntil(bench.World.Now().Add(10 * ms))
	}
}

// BenchmarkReset reports how long a Reset takes in virtual time.
func BenchmarkReset(b *testing.B) {
	for _, profile := range []string{"pi4-rt", "pi3-stock"} {
		b.Run(profile, func(b *testing.B) {
			var total time.Duration
			bench := radiotest.NewBench(b, defaultRig(lab11(withRegulator)), profile, 1)
			for b.Loop() {
				bench.Raw(func(bus radio.Bus) {
					start := bus.Clock.Now()
					bench.Must(New(bus, lab11(withRegulator)).Reset())
					total += bus.Clock.Now().Sub(start)
				})
			}
			b.ReportMetric(float64(total.Microseconds())/float64(b.N), "virtual-µs")
		})
	}
}
