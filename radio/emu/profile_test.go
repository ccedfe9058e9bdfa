package emu_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

// The laws below are cumulative distributions, in µs.
type law func(x float64) float64

func exponential(fixed, mean float64) law {
	return func(x float64) float64 { return 1 - math.Exp(-max(0, x-fixed)/mean) }
}

func normal(mean, deviation float64) law {
	return func(x float64) float64 { return math.Erfc((mean-x)/deviation/math.Sqrt2) / 2 }
}

// plus adds, by chance, an amount that is uniform between two bounds.
func (l law) plus(chance, low, high float64) law {
	const steps = 400
	return func(x float64) float64 {
		sum := 0.0
		for i := range steps {
			sum += l(x - low - (high-low)*(float64(i)+0.5)/steps)
		}
		return (1-chance)*l(x) + chance*sum/steps
	}
}

// follows compares samples with a law at points from the body to the far tail. Each
// count must be within four standard deviations.
func follows(t *testing.T, what string, samples []time.Duration, l law) {
	t.Helper()
	slices.Sort(samples)
	n := float64(len(samples))
	for _, q := range []float64{0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99, 0.997, 0.9993, 0.9997, 0.99993} {
		x := samples[int(q*n)]
		below, _ := slices.BinarySearch(samples, x+1)
		p := l(float64(x+1) / float64(us)) // draws are rounded down
		if math.Abs(float64(below)-p*n) > 4*math.Sqrt(n*p*(1-p))+1 {
			t.Errorf("%s: %d of %.0f are up to %v, want %.0f", what, below, n, x, p*n)
		}
	}
}

func TestHostsFollowTheirProfiles(t *testing.T) {
	const samples = 200_000
	for _, c := range []struct {
		host                                string
		wakeUp, stamp, readable, spi, write law
		stall                               [3]float64
		ackBuild                            time.Duration
	}{{
		"pi4-rt", exponential(10, 10), normal(3.7, 0.6).plus(0.01, 0, 16),
		exponential(40, 20), exponential(17, 3), exponential(1.2, 0.3), [3]float64{1e-4, 100, 2000}, 50 * us,
	}, {
		"pi3-stock", exponential(8, 6), normal(6.6, 0.9).plus(0.02, 0, 16).plus(0.001, 0, 400),
		exponential(60, 30), exponential(25, 5), exponential(2.5, 0.5), [3]float64{1e-3, 100, 9000}, 100 * us,
	}} {
		t.Run(c.host, func(t *testing.T) {
			b := newBench(t, c.host, 1)
			var wakeUp, spi, write, stamp []time.Duration
			b.do(t, func(bus radio.Bus) {
				for range samples {
					wakeUp = append(wakeUp, b.took(func() { sleep(bus, ms) })-ms)
					spi = append(spi, b.took(func() { _ = bus.SPI.TxPackets(nil) }))
					write = append(write, b.took(func() { _ = bus.Reset.Out(gpio.High) }))
					rose := bus.Clock.Now()
					b.chip.Interrupt.Drive(true)
					b.chip.Interrupt.Drive(false)
					edge, _ := bus.Edges.Wait(rose.Add(time.Second))
					stamp = append(stamp, edge.At.Sub(rose))
				}
			})
			follows(t, "wake-up", wakeUp, c.wakeUp.plus(c.stall[0], c.stall[1], c.stall[2]))
			follows(t, "SPI call", spi, c.spi.plus(c.stall[0], c.stall[1], c.stall[2]))
			follows(t, "pin write", write, c.write)
			follows(t, "timestamp", stamp, c.stamp)
			checkReadable(t, b, c.readable)
			profile, _ := emu.ProfileNamed(c.host)
			equal(t, "ACK build", profile.AckBuild(), c.ackBuild)
		})
	}
}

// checkReadable asks for edges at set times, since waiting would add a wake-up.
func checkReadable(t *testing.T, b *bench, l law) {
	t.Helper()
	const tries = 4000
	for _, after := range []time.Duration{35 * us, 50 * us, 70 * us, 100 * us, 150 * us} {
		got, want := 0.0, 0.0
		b.do(t, func(bus radio.Bus) {
			for range tries {
				b.chip.Interrupt.Drive(true)
				b.chip.Interrupt.Drive(false)
				var err error
				want += l(float64(b.took(func() {
					b.Compute(after)
					_, err = bus.Edges.Wait(0)
				})) / float64(us))
				if err == nil {
					got++
				} else {
					_, _ = bus.Edges.Wait(bus.Clock.Now().Add(time.Second))
				}
			}
		})
		if math.Abs(got-want) > 4*math.Sqrt(want*(1-want/tries)) {
			t.Errorf("%.0f edges are readable after %v, want %.0f", got, after, want)
		}
	}
}

func TestIdealHostTakesNoTime(t *testing.T) {
	b := newBench(t, "ideal", 1)
	b.do(t, func(bus radio.Bus) {
		b.chip.pulse(b.Now().Add(2 * ms))
		equal(t, "time taken", b.took(func() {
			sleep(bus, ms)
			_ = bus.SPI.TxPackets(nil)
			_ = bus.Reset.Out(gpio.Low)
			edge, _ := bus.Edges.Wait(bus.Clock.Now().Add(time.Second))
			equal(t, "timestamp", edge.At, bus.Clock.Now())
		}), 2*ms)
	})
}

func TestProfilesAreFoundByName(t *testing.T) {
	equal(t, "names", fmt.Sprint(emu.ProfileNames()), "[ideal pi4-rt pi3-stock]")
	for _, name := range emu.ProfileNames() {
		p, _ := emu.ProfileNamed(name)
		equal(t, "name", p.String(), name)
	}
	_, found := emu.ProfileNamed("pi9")
	equal(t, "an unknown one is found", found, false)
}
