package linux

import (
	"errors"
	"math"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

const (
	past  radio.Instant = math.MinInt64
	never radio.Instant = math.MaxInt64
	// exact allows for rounding alone.
	exact = 10 * time.Nanosecond
)

func openEdges(tb testing.TB, slew radio.PPM) (*fakePi, radio.Bus) {
	tb.Helper()
	p := newPi(tb)
	p.setSlew(slew)
	_, bus := p.mustOpen(board.Openlabs())
	return p, bus
}

// expectEdge takes want by address because the edge may come during the wait.
func expectEdge(t *testing.T, bus radio.Bus, deadline radio.Instant, want *radio.Instant, within time.Duration) {
	t.Helper()
	edge, err := bus.Edges.Wait(deadline)
	if off := edge.At.Sub(*want); err != nil || off.Abs() > within {
		t.Errorf("edge off by %v, want at most %v; error %v", off, within, err)
	}
}

func TestEdgeDuringAWaitIsExactUnderSlew(t *testing.T) {
	for _, slew := range slews {
		p, bus := openEdges(t, slew)
		for i, d := range []time.Duration{50 * time.Microsecond, 2 * time.Millisecond, 3 * time.Hour} {
			var at radio.Instant
			p.after(d, func() { at = p.edge(uint32(i + 1)) })
			expectEdge(t, bus, never, &at, exact)
			if delay := p.raw.Sub(at); delay > punctual {
				t.Errorf("at %v ppm, delivered after %v", slew, delay)
			}
		}
	}
}

func TestEdgeReadLateIsExactUnderSlew(t *testing.T) {
	for _, slew := range slews {
		p, bus := openEdges(t, slew)
		for i, late := range []time.Duration{0, 60 * time.Microsecond, 9 * time.Millisecond, time.Hour} {
			p.pass(time.Second)
			at := p.edge(uint32(i + 1))
			p.pass(late)
			expectEdge(t, bus, past, &at, exact)
		}
	}
}

func TestQueuedEdgesKeepTheRateOfTheirOwnTime(t *testing.T) {
	p, bus := openEdges(t, 0)
	var instants []radio.Instant
	for i, slew := range slews {
		bus.Clock.SleepUntil(p.raw.Add(time.Second))
		p.setSlew(slew)
		bus.Clock.SleepUntil(p.raw.Add(time.Second))
		p.pass(time.Millisecond)
		instants = append(instants, p.edge(uint32(i+1)))
	}
	for _, at := range instants {
		expectEdge(t, bus, past, &at, exact)
	}
}

func TestEdgeOlderThanEveryMarkIsExtrapolated(t *testing.T) {
	p, bus := openEdges(t, -83_333)
	at := p.edge(1)
	for range 2 * marksKept {
		bus.Clock.SleepUntil(p.raw.Add(10 * time.Millisecond))
	}
	expectEdge(t, bus, past, &at, exact)
}

func TestEdgeJustAfterTheLastMarkIsNotInTheFuture(t *testing.T) {
	p := newPi(t)
	p.setSlew(83_333)
	b := newTimebase(p)
	p.pass(time.Millisecond)
	want := p.raw
	if at, ok := b.toRaw(monotonic(p.mono())); !ok || at.Sub(want).Abs() > exact {
		t.Errorf("off by %v, accepted: %v", at.Sub(want), ok)
	}
}

func TestAChangeOfSlewDisturbsOneEdgeByABoundedAmount(t *testing.T) {
	const change = 83_333
	p, bus := openEdges(t, 0)
	var at radio.Instant
	p.after(2*time.Millisecond, func() {
		p.setSlew(change)
		at = p.edge(1)
	})
	expectEdge(t, bus, never, &at, punctual*change/1e6)
	p.after(time.Millisecond, func() { at = p.edge(2) })
	expectEdge(t, bus, never, &at, exact)
}

func TestAStallBetweenClockReadingsDoesNotMoveAnEdge(t *testing.T) {
	for _, stall := range []time.Duration{markSlack, 2 * markSlack, 9 * time.Millisecond} {
		for reading := range 4 {
			p, bus := openEdges(t, 83_333)
			p.pass(time.Second)
			at := p.edge(1)
			p.stalls = append(make([]time.Duration, reading), stall)
			expectEdge(t, bus, past, &at, markSlack/2+exact)
		}
	}
}

func TestWaitTimesOutOnTheRawClock(t *testing.T) {
	for _, slew := range slews {
		for _, signal := range []time.Duration{0, 300 * time.Microsecond} {
			p, bus := openEdges(t, slew)
			p.signal = signal
			deadline := p.raw.Add(20 * time.Millisecond)
			_, err := bus.Edges.Wait(deadline)
			if late := p.raw.Sub(deadline); !errors.Is(err, radio.ErrTimeout) || late < 0 || late > punctual {
				t.Errorf("at %v ppm: %v, %v late", slew, err, late)
			}
		}
	}
}

func TestAnInterruptedReadIsRepeated(t *testing.T) {
	p, bus := openEdges(t, 0)
	at := p.edge(1)
	p.signals = 3
	expectEdge(t, bus, past, &at, exact)
}

func TestSequenceGapsAreMissedEdges(t *testing.T) {
	p, bus := openEdges(t, 0)
	for _, step := range []struct{ seqno, missed uint32 }{
		{3, 2}, {4, 0}, {21, 16}, {math.MaxUint32, math.MaxUint32 - 22}, {0, 0}, {2, 1},
	} {
		p.edge(step.seqno)
		if edge, err := bus.Edges.Wait(past); err != nil || edge.Missed != step.missed {
			t.Errorf("event %d: missed %d, want %d; error %v", step.seqno, edge.Missed, step.missed, err)
		}
	}
}

func TestBrokenEventsAreErrors(t *testing.T) {
	p, bus := openEdges(t, 0)
	expect := func(what string, want error) {
		t.Helper()
		if _, err := bus.Edges.Wait(never); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", what, err, want)
		}
	}
	record := event(p.mono(), 1)
	for n := 1; n < len(record); n++ {
		p.queue(record[:n])
		expect("short read", errEvent)
	}
	native.PutUint32(record[8:], unix.GPIO_V2_LINE_EVENT_FALLING_EDGE)
	p.queue(record[:])
	expect("falling edge", errEvent)

	record = event(p.mono()+int64(time.Second), 1)
	p.queue(record[:])
	expect("future stamp", errFuture)

	if err := release(&p.lines[board.Openlabs().Interrupt].events); err != nil {
		t.Fatal(err)
	}
	expect("end of file", errEvent)
}

func TestRealWaitWakesForAnEdgeAndPlacesIt(t *testing.T) {
	p := realTimePi{newPi(t)}
	_, bus := openOn(t, p, board.Openlabs())
	deadline := bus.Clock.Now().Add(time.Millisecond)
	if _, err := bus.Edges.Wait(deadline); !errors.Is(err, radio.ErrTimeout) || bus.Clock.Now() < deadline {
		t.Fatalf("an empty wait gave %v, %v before its deadline", err, deadline.Sub(bus.Clock.Now()))
	}

	bounds := make(chan [2]radio.Instant, 1)
	time.AfterFunc(5*time.Millisecond, func() {
		c := NewClock()
		before := c.Now()
		record := event(p.now(unix.CLOCK_MONOTONIC), 1)
		after := c.Now()
		p.queue(record[:])
		bounds <- [2]radio.Instant{before, after}
	})
	edge, err := bus.Edges.Wait(bus.Clock.Now().Add(time.Hour))
	// Loose, for emulated processors; BenchmarkEdgeConversion has the figure.
	const margin = 50 * time.Microsecond
	if b := <-bounds; err != nil || edge.At < b[0].Add(-margin) || edge.At > b[1].Add(margin) {
		t.Errorf("edge at %d, want between %d and %d; error %v", edge.At, b[0], b[1], err)
	}
}
