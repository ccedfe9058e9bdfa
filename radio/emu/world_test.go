package emu_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

// chatter has a program poll its chip at random while two radios send, collide and
// are lost. It returns all that the chip and the program saw, and how many of the
// program's calls ended ahead of the world. With inStep, a timer of the chip that
// is always due keeps the program from running ahead when it touches the chip.
func chatter(t *testing.T, seed uint64, inStep bool) (log []call, ahead int) {
	t.Helper()
	const span = 30 * ms
	b := newBench(t, "pi4-rt", seed, func(s *emu.BoardSpec) { s.Crystal.Drift, s.Uptime = 25, 0 })
	for id := range 2 {
		far, r := b.world.NewIdealRadio(id), b.world.NewRand()
		emu.Link(b.Antenna, far.Antenna, 0.8, -60)
		far.OnSent = func() {
			far.Send(channel, b.world.Now().Add(radio.SyncTime+time.Duration(r.Int64N(2e6))), psdu(3+r.IntN(10)))
		}
		far.OnSent()
	}
	var tick *emu.Timer
	tick = b.chip.NewTimer(func() { tick.Set(b.world.Now().Add(us / 2)) })
	if inStep {
		tick.Set(0)
	}

	r := b.world.NewRand()
	b.Start(func(bus radio.Bus) {
		b.Antenna.Listen(channel, b.Now())
		for {
			switch r.IntN(5) {
			case 0:
				edge, err := bus.Edges.Wait(bus.Clock.Now().Add(time.Duration(r.IntN(50)) * us))
				b.chip.note(fmt.Sprint("host: edge ", edge, err))
			case 1:
				high, _ := bus.Edges.High()
				b.chip.note(fmt.Sprint("host: line ", high))
			case 2:
				b.Compute(time.Duration(r.IntN(200)) * us)
				_ = bus.Trigger.Out(gpio.Level(r.IntN(2) == 0))
				if b.Now().Sub(b.world.Now()) > 2*us {
					ahead++
				}
			default:
				in := make([]byte, 1+r.IntN(30))
				_ = bus.SPI.Tx(nil, in)
				b.chip.note(fmt.Sprintf("host: read %x", in))
			}
		}
	})
	b.run(span + 5*ms)
	return slices.DeleteFunc(b.chip.log, func(c call) bool { return c.at > emu.Time(span) }), ahead
}

func TestSameSeedGivesTheSameRun(t *testing.T) {
	first, _ := chatter(t, 1, false)
	again, _ := chatter(t, 1, false)
	another, _ := chatter(t, 2, false)
	equal(t, "the same seed agrees", slices.Equal(first, again), true)
	equal(t, "another seed agrees", slices.Equal(first, another), false)
}

func TestHostAheadOfTheWorldSeesWhatOneInStepSees(t *testing.T) {
	for seed := range uint64(20) {
		got, ahead := chatter(t, seed, false)
		want, aheadInStep := chatter(t, seed, true)
		frames := slices.ContainsFunc(got, func(c call) bool { return c.what == "received true" })
		if ahead < 10 || aheadInStep > 0 || !frames {
			t.Fatalf("seed %d shows nothing: ahead %d and %d times, frames heard: %v", seed, ahead, aheadInStep, frames)
		}
		equal(t, "calls", len(got), len(want))
		for i := range min(len(got), len(want)) {
			if got[i] != want[i] {
				t.Fatalf("seed %d: ahead saw %v, in step %v", seed, got[i], want[i])
			}
		}
	}
}
