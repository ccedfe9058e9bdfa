package emu_test

import (
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
)

// drain returns the edges that can be read without waiting.
func drain(bus radio.Bus) (edges []radio.Edge) {
	for {
		e, err := bus.Edges.Wait(0)
		if err != nil {
			return edges
		}
		edges = append(edges, e)
	}
}

func TestWaitEndsAtAnEdgeOrItsDeadline(t *testing.T) {
	b := newBench(t, "ideal", 1, func(s *emu.BoardSpec) { s.Crystal.Drift = 100 })
	b.chip.pulse(emu.Time(10 * ms))
	b.do(t, func(bus radio.Bus) {
		boot := bus.Clock.Now()
		_, err := bus.Edges.Wait(boot.Add(5 * ms))
		equal[error](t, "error", err, radio.ErrTimeout)
		equal(t, "timed out at", bus.Clock.Now(), boot.Add(5*ms))
		edge, _ := bus.Edges.Wait(boot.Add(time.Second))
		equal(t, "edge, on the board's own clock", edge, radio.Edge{At: boot.Add(10*ms + us)})
		equal(t, "woke at", b.Now(), emu.Time(10*ms))
	})
}

func TestFullEdgeQueueDropsTheOldestAndSaysHowMany(t *testing.T) {
	b := newBench(t, "ideal", 1)
	for i := range 20 {
		b.chip.pulse(emu.Time(i+1) * emu.Time(ms))
	}
	b.do(t, func(bus radio.Bus) {
		boot := bus.Clock.Now()
		sleep(bus, time.Second)
		edges := drain(bus)
		equal(t, "edges", len(edges), 16)
		for i, e := range edges {
			want := radio.Edge{At: boot.Add(time.Duration(i+5) * ms)}
			if i == 0 {
				want.Missed = 4
			}
			equal(t, "edge", e, want)
		}
	})
}

func TestSecondEdgeOverwritesAStampThatIsNotYetQueued(t *testing.T) {
	for gap, want := range map[time.Duration]int{30 * us: 1, 500 * us: 2} {
		b := newBench(t, "pi4-rt", 1)
		b.chip.pulse(emu.Time(ms))
		b.chip.pulse(emu.Time(ms + gap))
		b.do(t, func(bus radio.Bus) {
			second := bus.Clock.Now().Add(ms + gap)
			sleep(bus, time.Second)
			edges := drain(bus)
			equal(t, "edges", len(edges), want)
			last := edges[len(edges)-1]
			equal(t, "the last stamp is the second edge's, and says nothing of a loss", last.At > second && last.Missed == 0, true)
		})
	}
}

func TestLostEdgeStillShowsOnTheLine(t *testing.T) {
	b := newBench(t, "ideal", 1)
	b.Faults.LoseEdge = 1
	b.do(t, func(bus radio.Bus) {
		for _, level := range []bool{true, false} {
			b.chip.Interrupt.Drive(level)
			high, _ := bus.Edges.High()
			equal(t, "level", high, level)
		}
		equal(t, "edges", len(drain(bus)), 0)
	})
}
