package latency_test

import (
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/internal/latency"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/linux"
)

const us = time.Microsecond

// tardyClock ends each sleep late by the next of its delays.
type tardyClock struct {
	now    radio.Instant
	delays []time.Duration
	sleeps int
}

func (c *tardyClock) Now() radio.Instant        { return c.now }
func (c *tardyClock) SpinUntil(t radio.Instant) { c.now = max(c.now, t) }

func (c *tardyClock) SleepUntil(t radio.Instant) {
	if t > c.now {
		c.now = t.Add(c.delays[c.sleeps%len(c.delays)])
		c.sleeps++
	}
}

func TestSpinHidesALateWakeUpAndAStallCountsOnce(t *testing.T) {
	trace := latency.NewTrace(6 * latency.Period)
	trace.Record(&tardyClock{delays: []time.Duration{20 * us, 350 * us, 2500 * us, 10 * us}})
	wake := []time.Duration{20 * us, 350 * us, 2500 * us, 1500 * us, 500 * us, 10 * us}
	trigger := []time.Duration{0, 50 * us, 2200 * us, 1200 * us, 200 * us, 0}
	if !slices.Equal(trace.Wake, wake) || !slices.Equal(trace.Trigger, trigger) {
		t.Errorf("got %v", trace)
	}
	want := latency.Summary{
		Samples: 4, Overruns: 2,
		Wake:    latency.Spread{P50: 20, P99: 2500, P999: 2500, Max: 2500},
		Trigger: latency.Spread{P50: 0, P99: 2200, P999: 2200, Max: 2200},
	}
	if got := trace.Summary(); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestPercentilesGoByNearestRank(t *testing.T) {
	var times []time.Duration
	for i := 2000; i > 0; i-- {
		times = append(times, time.Duration(i)*us)
	}
	if got := latency.SpreadOf(times); got != (latency.Spread{P50: 1000, P99: 1980, P999: 1998, Max: 2000}) {
		t.Errorf("got %v", got)
	}
	if got := latency.SpreadOf(nil); got != (latency.Spread{}) {
		t.Errorf("no times gave %v", got)
	}
}

func TestRecordAllocatesNothing(t *testing.T) {
	trace, clock := latency.NewTrace(3*latency.Period), linux.NewClock()
	if n := testing.AllocsPerRun(3, func() { trace.Record(clock) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// watchedClock notes how far beyond the sleep before it each spin runs.
type watchedClock struct {
	radio.Clock
	slept radio.Instant
	spins []time.Duration
}

func (c *watchedClock) SleepUntil(t radio.Instant) {
	c.slept = t
	c.Clock.SleepUntil(t)
}

func (c *watchedClock) SpinUntil(t radio.Instant) {
	c.spins = append(c.spins, t.Sub(c.slept))
	c.Clock.SpinUntil(t)
}

// The drivers' own figure cannot be imported from here.
func TestSpinIsThatOfTheDrivers(t *testing.T) {
	world, clock := emu.NewWorld(1), new(watchedClock)
	defer world.Close()
	world.NewBoard(emu.BoardSpec{Wiring: board.Lab11(), NewChip: chip.NewEmulator}).Start(func(bus radio.Bus) {
		clock.Clock, bus.Clock = bus.Clock, clock
		driver := chip.NewDriver(bus, board.Lab11())
		err := driver.Reset()
		if clock.spins = nil; err == nil {
			_, err = driver.Transmit(&radio.Transmission{Channel: 11, Body: []byte{1}, SFD: clock.Now().Add(5000 * us), Slack: us})
		}
		if err != nil {
			t.Error(err)
		}
	})
	world.RunUntil(emu.Time(time.Second))
	if !slices.Contains(clock.spins, latency.Spin) {
		t.Errorf("the driver spins for %v, and the measurement for %v", clock.spins, latency.Spin)
	}
}
