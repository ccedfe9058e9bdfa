package linux

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"
	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

// hotCalls returns every call that a driver makes on a Bus during a slot.
func hotCalls(bus radio.Bus) map[string]func() error {
	b := make([]byte, 8)
	packets := []spi.Packet{{W: b, KeepCS: true}, {R: b}}
	return map[string]func() error{
		"Tx":        func() error { return bus.SPI.Tx(b, b) },
		"TxPackets": func() error { return bus.SPI.TxPackets(packets) },
		"Out":       func() error { return bus.Reset.Out(gpio.High) },
		"In":        func() error { return bus.Trigger.In(gpio.PullDown, gpio.NoEdge) },
		"turn":      func() error { _ = bus.Trigger.In(gpio.Float, gpio.NoEdge); return bus.Trigger.Out(gpio.Low) },
		"High":      func() error { _, err := bus.Edges.High(); return err },
		"Wait": func() error {
			_, err := bus.Edges.Wait(bus.Clock.Now().Add(100 * time.Microsecond))
			return err
		},
	}
}

func expectNoAllocation(t *testing.T, name string, call func() error, want error) {
	t.Helper()
	var err error
	// One run of many calls, since the average over runs is rounded down.
	allocations := testing.AllocsPerRun(1, func() {
		for range 20 {
			err = call()
		}
	})
	if allocations != 0 || !errors.Is(err, want) {
		t.Errorf("%s: %v allocations; got error %v, want %v", name, allocations, err, want)
	}
}

func TestTheHotPathAllocatesNothing(t *testing.T) {
	p := realTimePi{newPi(t)}
	_, bus := openOn(t, p, board.Lab11())
	calls := hotCalls(bus)
	wait := calls["Wait"]
	expectNoAllocation(t, "timeout", wait, radio.ErrTimeout)

	record := event(p.now(unix.CLOCK_MONOTONIC), 1)
	expectNoAllocation(t, "short read", func() error { p.queue(record[:5]); return wait() }, errEvent)
	calls["Wait"] = func() error { p.queue(record[:]); return wait() }
	for name, c := range map[string]radio.Clock{"NewClock": NewClock(), "Bus.Clock": bus.Clock} {
		calls[name] = func() error {
			c.SleepUntil(c.Now().Add(100 * time.Microsecond))
			c.SpinUntil(c.Now().Add(time.Microsecond))
			return nil
		}
	}
	for name, call := range calls {
		expectNoAllocation(t, name, call, nil)
	}
}

func TestRealSystemCallsFailWithoutAllocating(t *testing.T) {
	d, bus := newPi(t).mustOpen(board.Lab11())
	if err := d.Close(); err != nil {
		t.Fatal(err)
	}
	d.spi.kernel = host{}
	for _, l := range d.lines {
		if l != nil {
			l.kernel = host{}
		}
	}
	for name, call := range hotCalls(bus) {
		want := unix.EBADF
		if name != "Wait" && emulatorBlocksIoctls() {
			want = unix.ENOSYS
		}
		expectNoAllocation(t, name, call, want)
	}
}
