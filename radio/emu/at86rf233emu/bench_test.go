package at86rf233emu

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/radio/internal/radiotest"
)

const ms = time.Millisecond

// bench drives a chip with raw SPI, at 3 µs a byte. The tests spell addresses
// and values out, so that they do not share a mistake with the emulator.
type bench struct {
	*radiotest.Bench
	t    *testing.T
	seen int // violations accounted for
}

// powerUp runs a program from the moment that the chip gets power. It must
// account for every violation.
func powerUp(t *testing.T, change func(*Params), program func(*bench)) {
	t.Helper()
	p := DefaultParams()
	if change != nil {
		change(&p)
	}
	rig := radiotest.Rig{Wiring: board.Openlabs(), NewChip: func(s *emu.Socket) emu.Chip { return New(s, p) }}
	b := &bench{Bench: radiotest.NewBench(t, rig, "ideal", 1), t: t}
	b.Raw(func(radio.Bus) { program(b) })
	b.broke()
}

// run starts the program in TRX_OFF, on channel 11, with no flag set.
func run(t *testing.T, change func(*Params), program func(*bench)) {
	t.Helper()
	powerUp(t, change, func(b *bench) {
		b.Pause(ms)
		b.enter(0x03)
		b.Pause(ms)
		b.read(0x0f)
		program(b)
	})
}

func (b *bench) spi(out ...byte) []byte {
	b.t.Helper()
	in := make([]byte, len(out))
	b.Must(b.Bus.SPI.Tx(out, in))
	return in
}

func (b *bench) read(address byte) byte    { return b.spi(0x80|address, 0)[1] }
func (b *bench) write(address, value byte) { b.spi(0xc0|address, value) }

// enter gives a state command, and the time for it.
func (b *bench) enter(cmd byte) {
	b.write(0x02, cmd)
	b.Pause(100 * us)
}

func (b *bench) load(body []byte) { b.spi(append([]byte{0x60, byte(len(body) + 2)}, body...)...) }

// frame returns the first n bytes of a frame read, from the PHR on.
func (b *bench) frame(n int) []byte { return b.spi(append([]byte{0x20}, make([]byte, n)...)...)[1:] }

func (b *bench) sram(address byte, n int) []byte {
	return b.spi(append([]byte{0x00, address}, make([]byte, n)...)...)[2:]
}

func (b *bench) pulse(pin gpio.PinOut, level gpio.Level, width time.Duration) {
	b.Must(pin.Out(level))
	b.Pause(width)
	b.Must(pin.Out(!level))
}

func (b *bench) trigger() { b.pulse(b.Bus.Trigger, gpio.High, us) }

// arrive sends the chip a frame, and returns d after its SFD.
func (b *bench) arrive(body []byte, d time.Duration) (sfd radio.Instant) {
	sfd = b.In(200 * us)
	b.Inject(b.Peer, 11, sfd, body)
	b.Bus.Clock.SleepUntil(sfd.Add(d))
	return sfd
}

// edges returns the queued edges, as microseconds after an instant.
func (b *bench) edges(origin radio.Instant) (times []int) {
	for {
		edge, err := b.Bus.Edges.Wait(0)
		if err != nil {
			return times
		}
		times = append(times, int(edge.At.Sub(origin).Round(us)/us))
	}
}

func (b *bench) wantEdges(origin radio.Instant, want ...int) {
	b.t.Helper()
	if got := b.edges(origin); !slices.Equal(got, want) {
		b.t.Errorf("edges at %v µs, want %v", got, want)
	}
}

func (b *bench) wantBits(address, mask, want byte) {
	b.t.Helper()
	if got := b.read(address) & mask; got != want {
		b.t.Errorf("register %#02x has %#02x, want %#02x", address, got, want)
	}
}

func (b *bench) wantState(want byte) { b.t.Helper(); b.wantBits(0x01, 0x1f, want) }
func (b *bench) wantFlags(want byte) { b.t.Helper(); b.wantBits(0x0f, 0xff, want) }

func (b *bench) wantBytes(got []byte, want ...byte) {
	b.t.Helper()
	if !bytes.Equal(got, want) {
		b.t.Errorf("got %x, want %x", got, want)
	}
}

// wantSent waits for any frame to end, and counts those sent so far.
func (b *bench) wantSent(n int) {
	b.t.Helper()
	if b.Pause(5 * ms); len(b.Sent) != n {
		b.t.Fatalf("%d frames were sent, want %d", len(b.Sent), n)
	}
}

// broke checks which rules have been broken since it was last called.
func (b *bench) broke(want ...string) {
	b.t.Helper()
	var got []string
	for _, v := range b.World.Violations()[b.seen:] {
		got = append(got, v.Rule)
	}
	if b.seen += len(got); !slices.Equal(got, want) {
		b.t.Errorf("violations %q, want %q", got, want)
	}
}
