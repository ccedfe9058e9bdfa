package emu_test

import (
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
)

func TestDrivingAWireAgainstTheChipIsAViolation(t *testing.T) {
	b := newBench(t, "ideal", 1)
	b.do(t, func(bus radio.Bus) {
		b.chip.Trigger.Drive(true)
		equal(t, "the chip's level", bus.Trigger.Read(), gpio.High)
		_ = bus.Trigger.Out(gpio.High)
		equal(t, "violations while both agree", len(b.world.Violations()), 0)
		sleep(bus, ms)
		for range 500 {
			_ = bus.Trigger.Out(gpio.Low)
		}
	})
	v := b.world.Violations()
	equal(t, "violations kept", len(v), 100)
	equal(t, "the first", v[0], emu.Violation{At: emu.Time(ms), Board: 7, Rule: "host and chip drive one wire against each other"})
}

func TestChipSeesChangesOfLevelAndAFloatingWireIsLow(t *testing.T) {
	b := newBench(t, "ideal", 1)
	b.do(t, func(bus radio.Bus) {
		b.chip.Trigger.Drive(false)
		b.chip.Trigger.Release()
		_ = bus.Trigger.Out(gpio.High)
		_ = bus.Trigger.Out(gpio.High)
		equal(t, "edge detection is refused", bus.Trigger.In(gpio.PullDown, gpio.RisingEdge) != nil, true)
		sleep(bus, ms)
		_ = bus.Trigger.In(gpio.PullDown, gpio.NoEdge)
	})
	b.logged(t, "0s trigger true; 1ms trigger false; ")
	equal(t, "violations", len(b.world.Violations()), 0)
}

func TestBusHasTheLinesThatAreWired(t *testing.T) {
	regulated := board.Bare(board.CC2520)
	regulated.Regulator = 5
	for _, c := range []struct {
		wiring  board.Wiring
		trigger string
	}{{board.Lab11(), "IN"}, {board.Openlabs(), "OUT"}, {regulated, ""}} {
		b := newBench(t, "ideal", 1, func(s *emu.BoardSpec) { s.Wiring = c.wiring })
		b.do(t, func(bus radio.Bus) {
			equal(t, "has a regulator", bus.Regulator != nil, c.wiring == regulated)
			equal(t, "has a trigger", bus.Trigger != nil, c.trigger != "")
			if bus.Trigger != nil {
				equal(t, "the trigger's direction", bus.Trigger.Function(), c.trigger) //nolint:staticcheck // gpio.PinIO has no other way to ask
			}
		})
		equal(t, "powered and out of reset", b.chip.Regulator.High() && b.chip.Reset.High(), true)
	}
}

func TestStallFallsOnceOnTheNextWakeUpOrSPICall(t *testing.T) {
	b := newBench(t, "ideal", 1)
	b.do(t, func(bus radio.Bus) {
		b.Stall(3 * ms)
		equal(t, "a spin", b.took(func() { bus.Clock.SpinUntil(bus.Clock.Now().Add(ms)) }), ms)
		equal(t, "a sleep until the past", b.took(func() { sleep(bus, -ms) }), 0)
		equal(t, "a stalled sleep", b.took(func() { sleep(bus, ms) }), 4*ms)
		equal(t, "the next", b.took(func() { sleep(bus, ms) }), ms)
		b.Stall(3 * ms)
		equal(t, "a stalled call", b.took(func() { _ = bus.SPI.Tx([]byte{1}, nil) }), 3*ms+byteTime)
	})
}

func TestKillLeavesTheChipAndTheClockAsTheyAre(t *testing.T) {
	b := newBench(t, "ideal", 1)
	unwound := false
	b.Start(func(bus radio.Bus) {
		defer func() { unwound = true }()
		_ = bus.SPI.Tx(make([]byte, 1000), nil)
		t.Error("the program ran on")
	})
	b.chip.pulse(emu.Time(600 * us))
	b.run(500 * us)
	b.chip.log = nil
	b.Kill()
	b.run(ms)
	b.logged(t, "500µs deselect; ")
	equal(t, "unwound", unwound, true)
	equal(t, "reset line", b.chip.Reset.High(), true)
	b.do(t, func(bus radio.Bus) {
		equal(t, "clock", bus.Clock.Now(), radio.Instant(time.Second+1500*us))
		equal(t, "edges from before the start", len(drain(bus)), 0)
	})
}

func TestPowerCycleSilencesTheChipAndRestartsTheClock(t *testing.T) {
	b := newBench(t, "ideal", 1)
	far := b.world.NewIdealRadio(2)
	emu.Link(b.Antenna, far.Antenna, 1, -60)
	far.Listen(channel)
	garbled := false
	far.OnFrame = func(s *emu.Signal) { garbled = s.Garbled }

	b.Start(func(bus radio.Bus) {
		b.Antenna.Send(channel, b.Now())
		b.chip.NewTimer(func() { t.Error("a chip without power acted") }).Set(emu.Time(ms))
		sleep(bus, ms)
		t.Error("the program ran on")
	})
	b.run(300 * us)
	b.PowerOff()
	b.PowerOff()
	b.run(time.Minute)
	equal(t, "the frame was cut short", garbled, true)
	b.Start(func(bus radio.Bus) { equal(t, "clock", bus.Clock.Now(), radio.Instant(time.Second)) })
	b.run(ms)
	b.logged(t, "0s power true; 0s reset true; 300µs power false; 1m0.0003s power true; 1m0.0003s reset true; ")
}

func TestPanicInAProgramIsNotSwallowed(t *testing.T) {
	b := newBench(t, "ideal", 1)
	b.Start(func(radio.Bus) { panic("a driver's bug") })
	defer func() { equal[any](t, "panic", recover(), "a driver's bug") }()
	b.run(ms)
}
