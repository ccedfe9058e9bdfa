package emu_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
)

const (
	us, ms = time.Microsecond, time.Millisecond

	channel radio.Channel = 15
	// byteTime is nine clocks of the bench's bus.
	byteTime = 1125 * time.Nanosecond
)

// probe is a chip that logs what happens to it. Its interrupt is high while a frame
// arrives, and each SPI byte returns the number of calls from the air so far.
type probe struct {
	*emu.Socket
	log   []call
	calls byte
}

type call struct {
	at   emu.Time
	what string
}

func (p *probe) note(what string) { p.log = append(p.log, call{p.Now(), what}) }

func (p *probe) Power(on bool)    { p.note(fmt.Sprint("power ", on)) }
func (p *probe) Select()          { p.note("select") }
func (p *probe) Deselect()        { p.note("deselect") }
func (p *probe) Outgoing() []byte { return psdu(10) }
func (p *probe) Sent()            { p.note("sent") }

func (p *probe) Exchange(mosi byte) byte {
	p.note(fmt.Sprint("byte ", mosi))
	return p.calls
}

func (p *probe) Changed(w *emu.Wire) {
	names := map[*emu.Wire]string{&p.Reset: "reset ", &p.Trigger: "trigger ", &p.Regulator: "regulator "}
	p.note(fmt.Sprint(names[w], w.High()))
}

func (p *probe) Detected(*emu.Signal) {
	p.calls++
	p.note("detected")
	p.Interrupt.Drive(true)
}

func (p *probe) Received(s *emu.Signal) {
	p.calls++
	p.note(fmt.Sprint("received ", !s.Garbled))
	p.Interrupt.Drive(false)
}

// pulse makes a rising edge at a time.
func (p *probe) pulse(at emu.Time) {
	p.NewTimer(func() {
		p.Interrupt.Drive(true)
		p.Interrupt.Drive(false)
	}).Set(at)
}

// bench is a board with a probe, and a perfect clock that boots at one second.
type bench struct {
	*emu.Board
	world *emu.World
	chip  *probe
}

func newBench(t *testing.T, host string, seed uint64, changes ...func(*emu.BoardSpec)) *bench {
	t.Helper()
	profile, ok := emu.ProfileNamed(host)
	if !ok {
		t.Fatalf("no profile %q", host)
	}
	b := &bench{world: emu.NewWorld(seed), chip: new(probe)}
	t.Cleanup(b.world.Close)
	spec := emu.BoardSpec{ID: 7, Wiring: board.Lab11(), Profile: profile, Uptime: time.Second, NewChip: func(s *emu.Socket) emu.Chip {
		b.chip.Socket = s
		return b.chip
	}}
	for _, change := range changes {
		change(&spec)
	}
	b.Board = b.world.NewBoard(spec)
	return b
}

func (b *bench) run(d time.Duration) { b.world.RunUntil(b.world.Now().Add(d)) }

// do runs a program, which must end within an hour.
func (b *bench) do(t *testing.T, program func(radio.Bus)) {
	t.Helper()
	done := false
	b.Start(func(bus radio.Bus) {
		b.chip.log = nil
		program(bus)
		done = true
	})
	if b.run(time.Hour); !done {
		t.Fatal("the program never ended")
	}
}

// took returns the true time that a call takes a program.
func (b *bench) took(f func()) time.Duration {
	start := b.Now()
	f()
	return b.Now().Sub(start)
}

func sleep(bus radio.Bus, d time.Duration) { bus.Clock.SleepUntil(bus.Clock.Now().Add(d)) }

// psdu returns n bytes, the last two a good FCS.
func psdu(n int) []byte { return radio.AppendFCS(make([]byte, n-radio.FCSLen)) }

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// logged checks the probe's log.
func (b *bench) logged(t *testing.T, want string) {
	t.Helper()
	got := ""
	for _, c := range b.chip.log {
		got += fmt.Sprintf("%v %s; ", c.at, c.what)
	}
	equal(t, "the chip's log", got, want)
}
