package doctor

import (
	"testing"
	"time"

	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/frame"
)

func onBothChips(t *testing.T, check string, ailments []ailment) {
	t.Helper()
	for _, preset := range []string{"openlabs", "lab11"} {
		for _, a := range ailments {
			a.name, a.cause = preset+" "+a.name, both(func(c *clinic) { c.preset = preset }, a.cause)
			diagnose(t, check, []ailment{a})
		}
	}
}

func harming(harm func(*emu.Board, *radio.Bus)) func(*clinic) {
	return func(c *clinic) { c.harm = harm }
}

func fitting(change func(*emu.BoardSpec)) func(*clinic) {
	return func(c *clinic) { c.fitted = change }
}

// tamperedSPI calls after with each packet that has been clocked.
type tamperedSPI struct {
	spi.Conn
	after func(spi.Packet)
}

func (s tamperedSPI) Tx(w, r []byte) error { return s.TxPackets([]spi.Packet{{W: w, R: r}}) }

func (s tamperedSPI) TxPackets(packets []spi.Packet) error {
	err := s.Conn.TxPackets(packets)
	for _, p := range packets {
		s.after(p)
	}
	return err
}

func tampering(after func(*emu.Board, spi.Packet)) func(*clinic) {
	return harming(func(b *emu.Board, bus *radio.Bus) { bus.SPI = tamperedSPI{bus.SPI, func(p spi.Packet) { after(b, p) }} })
}

// garbling spoils long transfers from a time on, as too fast a bus does.
func garbling(from time.Duration) func(*clinic) {
	return tampering(func(b *emu.Board, p spi.Packet) {
		if len(p.R) > 90 && b.Now() > emu.Time(from) {
			p.R[50] ^= 1
		}
	})
}

type deadLine struct{ radio.Edges }

func (deadLine) High() (bool, error) { return false, nil }

type offsetStamps struct{ radio.Edges }

func (o offsetStamps) Wait(deadline radio.Instant) (radio.Edge, error) {
	edge, err := o.Edges.Wait(deadline)
	return radio.Edge{At: edge.At.Add(-time.Second)}, err
}

func TestChipFindings(t *testing.T) {
	other := map[board.Chip]board.Wiring{board.CC2520: board.Openlabs(), board.AT86RF233: board.Lab11()}
	onBothChips(t, "chip", []ailment{
		{"absent", tampering(func(_ *emu.Board, p spi.Packet) { clear(p.R) }), Failed, `=> check the (chip's )?power`},
		{"the other", fitting(func(s *emu.BoardSpec) { s.Wiring = other[s.Wiring.Chip] }), Failed, `=> check`},
		{"failing calls", harming(func(b *emu.Board, _ *radio.Bus) { b.Faults.FailSPI = 1 }), Failed, `SPI fault`},
		{"on a garbling bus", garbling(0), OK, `identified`},
	})
}

func TestSPIFindings(t *testing.T) {
	onBothChips(t, "spi", []ailment{
		{"garbled", garbling(0), Failed, `garbles data.* => lower radio.spi_hz`},
		{"garbled later", garbling(20 * time.Millisecond), Failed, `comes and goes`},
		{"slow", fitting(func(s *emu.BoardSpec) { s.Wiring.SPISpeed = s.Wiring.SPISpeed * 2 / 5 }), Warning, `=> pin the core clock`},
	})
	onBothChips(t, "spi_call", []ailment{
		{"dear", tampering(func(b *emu.Board, _ spi.Packet) { b.Compute(80 * us) }), Warning, `p50 9\d\.`},
		{"not reached", garbling(0), Skipped, `the spi check failed`},
	})
}

func TestInterruptFindings(t *testing.T) {
	onBothChips(t, "interrupt", []ailment{
		{"dead", harming(func(_ *emu.Board, bus *radio.Bus) { bus.Edges = deadLine{bus.Edges} }), Failed, `does not follow.* => check`},
		{"no edges", harming(func(b *emu.Board, _ *radio.Bus) { b.Faults.LoseEdge = 1 }), Failed, `reported 0 of its 20`},
		{"some edges", harming(func(b *emu.Board, _ *radio.Bus) { b.Faults.LoseEdge = 0.3 }), Failed, `reported 1\d of its 20`},
		{"wrong stamps", harming(func(_ *emu.Board, bus *radio.Bus) { bus.Edges = offsetStamps{bus.Edges} }), Failed, `time namespace`},
	})
}

// stallingClock ends one sleep in so many late.
type stallingClock struct {
	radio.Clock
	board         *emu.Board
	stall         time.Duration
	every, sleeps int
}

func (c *stallingClock) SleepUntil(t radio.Instant) {
	if c.sleeps++; c.sleeps%c.every == 0 {
		c.board.Stall(c.stall)
	}
	c.Clock.SleepUntil(t)
}

func stalling(every int, stall time.Duration) func(*clinic) {
	return func(c *clinic) {
		c.slow = func(b *emu.Board, clock radio.Clock) radio.Clock {
			return &stallingClock{Clock: clock, board: b, stall: stall, every: every}
		}
	}
}

func TestLatencyFindings(t *testing.T) {
	diagnose(t, "latency", []ailment{
		{"within the spin", stalling(10, 200*us), OK, `trigger late by p50 0.0, p99 0.0`},
		{"beyond it", stalling(10, 400*us), Warning, `\n[1-9][0-9.]*% of the frames were put off`},
	})
}

func TestTheShortestProofHasEnoughWakeUps(t *testing.T) {
	for _, w := range []board.Wiring{board.Openlabs(), board.Lab11()} {
		emulate(emu.BoardSpec{Wiring: w, NewChip: chip.NewEmulator}, func(_ *emu.World, _ *emu.Board, bus radio.Bus) {
			if n := len(record(t, bus, w, shortestProof).Wake); n < 1500 {
				t.Errorf("%s: %d wake-ups", w.Chip, n)
			}
		})
	}
}

func TestTimeslotFindings(t *testing.T) {
	long := func(cause func(*clinic)) func(*clinic) {
		return both(cause, func(c *clinic) { c.duration = shortestProof })
	}
	crawling := fitting(func(s *emu.BoardSpec) { s.Wiring.SPISpeed = 600 * physic.KiloHertz })
	onBothChips(t, "timeslot", []ailment{
		{"short stalls", long(stalling(50, 600*us)), Warning, `holds 15ms slots, but not the 10ms.*timeslot = "15ms"`},
		{"long stalls", long(stalling(200, 9*time.Millisecond)), Warning, `neither`},
		{"crawling bus", long(crawling), Failed, `holds 15ms slots, but not`},
	})
	diagnose(t, "timeslot", []ailment{
		{"15ms set", long(both(stalling(50, 600*us), setting("network.timeslot = '15ms'"))), OK, `^this host holds 15ms slots\n`},
		{"too short", setting(""), Warning, `too short.*--duration of 5s`},
		{"scaling core", tree(configTxt, "dtparam=spi=on"), Warning, `slowed to the idle core clock`},
		{"no radio", func(c *clinic) { c.preset = "" }, Warning, `cc2520, with assumed SPI timing`},
	})
}

// The forecast from a trace of an emulated host is set beside what the driver
// does on that host itself.
func TestForecastIsCloseToTheEmulatedHostsOwnRate(t *testing.T) {
	const frames = 40_000
	for _, w := range []board.Wiring{board.Openlabs(), board.Lab11()} {
		profile, _ := emu.ProfileNamed("pi3-stock")
		r := replay{wiring: w, rate: w.SPISpeed}
		var actual Share
		var err error
		emulate(emu.BoardSpec{Wiring: w, Profile: profile, NewChip: chip.NewEmulator}, func(world *emu.World, b *emu.Board, bus radio.Bus) {
			r.trace = record(t, bus, w, 5*time.Minute)
			for range 20 { // or the calls would hold two stalls, give or take two
				r.calls = append(r.calls, tryRadio(bus, w).Calls...)
			}
			h := &replayedHost{Clock: bus.Clock, board: b, peer: world.NewIdealRadio(1)}
			emu.Link(b.Antenna, h.peer.Antenna, 1, -60)
			actual, err = h.serve(chip.NewDriver(bus, w), frame.Timeslot15ms(), frames)
		})
		forecast, replayErr := r.lateAcks(frame.Timeslot15ms(), frames)
		t.Logf("%s: forecast %v, actual %v", w.Chip, forecast, actual)
		if err != nil || replayErr != nil || actual == 0 || forecast < actual/2 || forecast > actual*2 {
			t.Errorf("%s: the forecast is %v (%v), and the actual share %v (%v)", w.Chip, forecast, replayErr, actual, err)
		}
	}
}
