// Package radiotest holds the tests that every driver must pass, on its
// emulated chip and against an ideal radio.
package radiotest

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
)

// PeerRSSI is the level at which the peer is heard.
const PeerRSSI radio.DBm = -60

// Rig is a driver and the chip that it runs on.
type Rig struct {
	Wiring    board.Wiring
	NewChip   func(*emu.Socket) emu.Chip
	NewDriver func(radio.Bus, board.Wiring) radio.Radio
	// StampLag is a delay of the chip's receive edge that the driver cannot know of.
	StampLag time.Duration
}

// Bench is one board in range of two ideal radios.
type Bench struct {
	World       *emu.World
	Board       *emu.Board
	Peer, Other *emu.IdealRadio
	Rand        *rand.Rand
	// Bus is that of the program now running.
	Bus radio.Bus
	// Sent holds what the board has put on the air.
	Sent []emu.Signal

	tb      testing.TB
	rig     Rig
	profile emu.Profile
}

// NewBench sets a rig up on a host with the named profile.
func NewBench(tb testing.TB, rig Rig, profile string, seed uint64) *Bench {
	tb.Helper()
	p, ok := emu.ProfileNamed(profile)
	if !ok {
		tb.Fatalf("no host profile %q", profile)
	}
	w := emu.NewWorld(seed)
	tb.Cleanup(w.Close)
	b := &Bench{World: w, Peer: w.NewIdealRadio(2), Other: w.NewIdealRadio(3), Rand: w.NewRand(), tb: tb, rig: rig, profile: p}
	b.Board = w.NewBoard(emu.BoardSpec{ID: 1, Wiring: rig.Wiring, Profile: p, Crystal: emu.Crystal{Drift: 20}, NewChip: rig.NewChip})
	emu.Link(b.Board.Antenna, b.Peer.Antenna, 1, PeerRSSI)
	emu.Link(b.Board.Antenna, b.Other.Antenna, 1, PeerRSSI)
	w.OnAir = func(from *emu.Antenna, s *emu.Signal) {
		if from == b.Board.Antenna {
			b.Sent = append(b.Sent, *s)
		}
	}
	return b
}

// Raw runs a program on the bus to its end, which must come within an hour.
func (b *Bench) Raw(program func(radio.Bus)) {
	b.tb.Helper()
	done := false
	b.Board.Start(func(bus radio.Bus) {
		b.Bus = bus
		program(bus)
		done = true
	})
	for limit := b.World.Now().Add(time.Hour); !done; {
		if b.World.Now() > limit {
			b.tb.Fatal("the program never ended")
		}
		b.World.RunUntil(b.World.Now().Add(10 * time.Millisecond))
	}
	b.World.RunUntil(b.World.Now().Add(time.Millisecond))
}

// Lenient resets a new driver and runs a program on it.
func (b *Bench) Lenient(program func(radio.Radio)) {
	b.tb.Helper()
	b.Raw(func(bus radio.Bus) {
		r := b.rig.NewDriver(bus, b.rig.Wiring)
		b.Must(r.Reset())
		program(r)
	})
}

// Do is Lenient, and fails the test if a rule of the chip was broken.
func (b *Bench) Do(program func(radio.Radio)) {
	b.tb.Helper()
	before := len(b.World.Violations())
	b.Lenient(program)
	if v := b.World.Violations()[before:]; len(v) > 0 {
		b.tb.Errorf("%d violations, the first: %+v", len(v), v[0])
	}
}

// Must ends the test on an error.
func (b *Bench) Must(err error) {
	b.tb.Helper()
	if err != nil {
		b.tb.Fatalf("at %v: %v", b.Board.Now(), err)
	}
}

// In returns the instant d from now.
func (b *Bench) In(d time.Duration) radio.Instant { return b.Bus.Clock.Now().Add(d) }

// Pause sleeps for d.
func (b *Bench) Pause(d time.Duration) { b.Bus.Clock.SleepUntil(b.In(d)) }

// Body returns n random bytes.
func (b *Bench) Body(n int) []byte {
	body := make([]byte, n)
	for i := range body {
		body[i] = byte(b.Rand.Uint32())
	}
	return body
}

// Inject makes an ideal radio send body with its SFD ending at an instant.
func (b *Bench) Inject(from *emu.IdealRadio, ch radio.Channel, sfd radio.Instant, body []byte) {
	from.Send(ch, b.Board.Crystal.When(sfd), radio.AppendFCS(slices.Clone(body)))
}

// LastSent returns the board's latest frame and the instant of its SFD.
func (b *Bench) LastSent() (*emu.Signal, radio.Instant) {
	b.tb.Helper()
	if len(b.Sent) == 0 {
		b.tb.Fatal("nothing was sent")
	}
	s := &b.Sent[len(b.Sent)-1]
	return s, b.Board.Crystal.Reading(s.SFD)
}
