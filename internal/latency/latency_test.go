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
	"github.com/tschd/tschd/stack/tsch"
)

const (
	us = time.Microsecond
	ms = time.Millisecond
)

// tardyClock takes no time but for its waits, and its thread is away between two instants.
type tardyClock struct{ now, away, back radio.Instant }

func (c *tardyClock) Now() radio.Instant         { return c.now }
func (c *tardyClock) SleepUntil(t radio.Instant) { c.SpinUntil(t) }

func (c *tardyClock) SpinUntil(t radio.Instant) {
	if c.now = max(c.now, t); c.now >= c.away {
		c.now = max(c.now, c.back)
	}
}

// prepare returns an engine on a live bus, as a trial has it. The slots begin at the clock's zero.
func prepare(t *testing.T, plan latency.Plan, w board.Wiring, clock radio.Clock) (*tsch.Engine, *latency.Trace) {
	t.Helper()
	rig := plan.Rig(emu.LiveBus(clock, w, chip.NewEmulator), w, nil)
	if err := rig.Driver.Reset(); err != nil {
		t.Fatal(err)
	}
	return tsch.New(1, rig.Driver, rig.Clock, rig.Port, 1), rig.Trace
}

func TestSpinHidesALateWakeUpAndAStallCountsOnce(t *testing.T) {
	for w, lead := range map[board.Wiring]time.Duration{board.Lab11(): 352 * us, board.Openlabs(): 176 * us} {
		trigger := radio.Instant(600*ms + 2120*us - lead) // in slot 60
		for _, tc := range []struct {
			name              string
			from, to          time.Duration // the stall, from that trigger
			wake, late, spin  time.Duration // the worst of each
			overruns, dropped int
		}{
			{"within the spin", -400 * us, -100 * us, 200 * us, 0, 0, 0, 0},
			{"within the slack", -10 * us, 3 * us, 0, 3 * us, 3 * us, 0, 0},
			{"beyond the spin", -400 * us, 50 * us, 350 * us, 50 * us, 0, 0, 1},
			{"over three slots", -3 * ms, 25 * ms, 25*ms + 1710*us - lead, 30 * ms, 0, 3, 3},
		} {
			engine, trace := prepare(t, latency.Plan{Length: time.Second}, w, &tardyClock{away: trigger.Add(tc.from), back: trigger.Add(tc.to)})
			engine.Run()
			sent := int(engine.Status().Counters[tsch.BeaconsSent]) - 1 // the first is not timed
			wake, late, spin := slices.Max(trace.Wake), slices.Max(trace.Trigger), slices.Max(trace.Spin)
			if wake != tc.wake || late != tc.late || spin != tc.spin || trace.Overruns != tc.overruns || trace.Slots() != 100 || sent != 100-tc.dropped || trace.Sent != sent {
				t.Errorf("%s: got %v, %v, %v, with %d overruns and %d frames in %d slots; want %+v", w.Chip, wake, late, spin, trace.Overruns, sent, trace.Slots(), tc)
			}
			if onTime := slices.DeleteFunc(trace.Trigger, func(d time.Duration) bool { return d != 0 }); len(onTime) < 99-tc.overruns {
				t.Errorf("%s, %s: only %d triggers were on time", w.Chip, tc.name, len(onTime))
			}
		}
	}
}

func TestAnIdlePlanServesOneSlotInSevenAndEnds(t *testing.T) {
	engine, trace := prepare(t, latency.Plan{Length: 7 * time.Second, Idle: true}, board.Lab11(), new(tardyClock))
	engine.Run()
	if c := engine.Status().Counters; c[tsch.Slots] != 99 || c[tsch.BeaconsSent] != 0 || trace.Slots() != 0 {
		t.Errorf("%d slots served, %d beacons, %d slots traced", c[tsch.Slots], c[tsch.BeaconsSent], trace.Slots())
	}
}

// The slot process has no collector.
func TestALongerMeasurementAllocatesNoMore(t *testing.T) {
	for _, w := range []board.Wiring{board.Lab11(), board.Openlabs()} {
		allocations := func(length time.Duration) float64 {
			return testing.AllocsPerRun(3, func() {
				engine, _ := prepare(t, latency.Plan{Length: length}, w, new(tardyClock))
				engine.Run()
			})
		}
		if short, long := allocations(time.Second), allocations(10*time.Second); long > short {
			t.Errorf("%s: %v allocations in 1 s, and %v in 10 s", w.Chip, short, long)
		}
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
