package doctor

import (
	"errors"
	"slices"
	"time"

	"periph.io/x/conn/v3/physic"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
)

const (
	us = time.Microsecond
	// resets is how often the driver's own tests run, to catch a fault that comes and goes.
	resets = 20
	// edgeTime is how long the kernel may take to deliver an edge.
	edgeTime = 20 * time.Millisecond
	// timedCalls are each made after a sleep of callGap, as in a slot.
	timedCalls = 2000
	callGap    = 200 * us

	clocksPerByte = 9 // on a Pi 3 or 4
)

// The checks that a fault of the driver can belong to, in the order of its tests.
const (
	chipCheck      = "chip"
	spiCheck       = "spi"
	interruptCheck = "interrupt"
	callCheck      = "spi_call"
)

// radioTrial is how a radio fared. It stops at the first fault.
type radioTrial struct {
	Wiring        board.Wiring
	Fault, Blamed string     // the error, and the check that it belongs to
	Resets        int        // that succeeded
	Info          radio.Info // with the median rate
	// Edges counts the resets whose pulse came as an edge, and Mistimed the
	// edges stamped outside their reset.
	Edges, Mistimed int
	Calls           []time.Duration // less the clocking
}

// tryRadio only resets the chip and reads from it, so it cannot radiate.
func tryRadio(bus radio.Bus, w board.Wiring) *radioTrial {
	t, driver := &radioTrial{Wiring: w}, chip.NewDriver(bus, w)
	var rates []physic.Frequency
	for ; t.Resets < resets; t.Resets++ {
		began := bus.Clock.Now()
		switch err := driver.Reset(); {
		case errors.Is(err, radio.ErrInterruptLine):
			return t.blame(interruptCheck, err)
		case errors.Is(err, radio.ErrReadBack):
			return t.blame(spiCheck, err)
		case err != nil:
			return t.blame(chipCheck, err)
		}
		if err := t.collectEdges(bus, began); err != nil {
			return t.blame(interruptCheck, err)
		}
		t.Info = driver.Info()
		rates = append(rates, t.Info.SPIRate)
	}
	slices.Sort(rates)
	t.Info.SPIRate = rates[len(rates)/2]
	if err := t.timeCalls(bus); err != nil {
		return t.blame(callCheck, err)
	}
	return t
}

func (t *radioTrial) blame(check string, err error) *radioTrial {
	t.Blamed, t.Fault = check, err.Error()
	return t
}

// collectEdges reads what the reset just ended has left in the queue. A driver
// pulses the line, and sees only that its level follows.
func (t *radioTrial) collectEdges(bus radio.Bus, began radio.Instant) error {
	const queueSize = 16 // so a chattering line cannot keep us here
	deadline, came := bus.Clock.Now().Add(edgeTime), false
	for range queueSize {
		edge, err := bus.Edges.Wait(deadline)
		if errors.Is(err, radio.ErrTimeout) {
			break
		} else if err != nil {
			return err
		}
		switch now := bus.Clock.Now(); {
		case edge.At >= began && edge.At <= now:
			deadline, came = now, true
		case t.Resets > 0: // before the first, the chip may have been listening
			t.Mistimed++
		}
	}
	if came {
		t.Edges++
	}
	return nil
}

// timeCalls sends two zeros: to a CC2520 two SNOPs, and to an AT86RF233 a read
// of no bytes from its buffer.
func (t *radioTrial) timeCalls(bus radio.Bus) error {
	out, in := make([]byte, 2), make([]byte, 2)
	t.Calls = make([]time.Duration, timedCalls)
	for i := range t.Calls {
		bus.Clock.SleepUntil(bus.Clock.Now().Add(callGap))
		began := bus.Clock.Now()
		if err := bus.SPI.Tx(out, in); err != nil {
			return err
		}
		t.Calls[i] = max(0, bus.Clock.Now().Sub(began)-clocking(len(out), t.Info.SPIRate))
	}
	return nil
}

func clocking(bytes int, rate physic.Frequency) time.Duration {
	return time.Duration(bytes*clocksPerByte) * rate.Period()
}

// emulate runs a program to its end, on a board that is alone in a new world.
func emulate(spec emu.BoardSpec, program func(*emu.World, *emu.Board, radio.Bus)) {
	world, done := emu.NewWorld(1), false
	defer world.Close()
	b := world.NewBoard(spec)
	b.Start(func(bus radio.Bus) {
		program(world, b, bus)
		done = true
	})
	for !done {
		world.RunUntil(world.Now().Add(time.Second))
	}
}
