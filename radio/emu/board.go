package emu

import (
	"cmp"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

// BoardSpec describes a host with a chip attached.
type BoardSpec struct {
	ID      int
	Wiring  board.Wiring
	Profile Profile
	Crystal Crystal
	NewChip func(*Socket) Chip
	// Uptime is what the clock reads after a boot. Zero draws 10 to 20 s.
	Uptime time.Duration
}

// Faults are the chances of things that sound hardware does not do.
type Faults struct {
	LoseEdge  float64 // an edge raises no interrupt
	FailSPI   float64 // a transfer returns an error and does not happen
	GarbleSPI float64 // a byte read over SPI has one bit wrong
}

// Board is a host with a chip attached. It starts without power.
type Board struct {
	Antenna *Antenna
	Crystal *Crystal
	Faults  Faults

	host    host
	socket  Socket
	chip    Chip
	edges   edgeQueue
	powered bool
	uptime  time.Duration
	calls   SPICount
	// settled is how far the host could run ahead, when so many timers had been set.
	settled struct {
		until     Time
		timersSet uint64
	}
}

// SPICount is the use that a board's programs have made of the SPI bus.
type SPICount struct{ Calls, Bytes int64 }

// NewBoard adds a board.
func (w *World) NewBoard(spec BoardSpec) *Board {
	b := &Board{Crystal: &spec.Crystal, uptime: spec.Uptime}
	b.host.init(w, spec.Profile, b.Crystal)
	b.Antenna = w.NewAntenna(spec.ID, nil)
	b.Antenna.host = &b.host
	b.edges.board = b

	s := &b.socket
	*s = Socket{Wiring: spec.Wiring, Antenna: b.Antenna, Rand: w.NewRand(), host: &b.host}
	for _, wire := range []*Wire{&s.Interrupt, &s.Reset, &s.Trigger, &s.Regulator} {
		wire.socket = s
	}
	s.Interrupt.rose = b.edges.raise
	if spec.Wiring.Regulator == board.NotWired {
		s.Regulator.host = drivenHigh
	}
	b.chip = spec.NewChip(s)
	b.Antenna.modem = b.chip
	w.boards = append(w.boards, b)
	return b
}

// Start runs a program on the board, in place of any other. A board without
// power boots first, which restarts its clock. The program runs inside
// World.RunUntil, and only there may it use the bus.
func (b *Board) Start(program func(radio.Bus)) {
	b.Kill()
	if !b.powered {
		b.powered = true
		uptime := 10*time.Second + time.Duration(b.host.rand.Int64N(int64(10*time.Second)))
		b.Crystal.Restart(b.host.world.now, radio.Instant(cmp.Or(b.uptime, uptime)))
		b.chip.Power(true)
	}
	b.host.start(func() { program(b.open()) })
}

// open claims the lines as the Linux back end does.
func (b *Board) open() radio.Bus {
	s := &b.socket
	b.edges.clear()
	bus := radio.Bus{SPI: &spiConn{b}, Clock: &b.host, Edges: &b.edges, Reset: &pin{b, &s.Reset, "reset"}}
	if s.Wiring.Regulator != board.NotWired {
		bus.Regulator = &pin{b, &s.Regulator, "regulator"}
		b.drive(&s.Regulator, drivenHigh)
	}
	if s.Wiring.Trigger != board.NotWired {
		bus.Trigger = &pin{b, &s.Trigger, "trigger"}
		if s.Wiring.Chip == board.AT86RF233 {
			b.drive(&s.Trigger, drivenLow)
		} else {
			b.drive(&s.Trigger, floating)
		}
	}
	b.drive(&s.Reset, drivenHigh)
	return bus
}

// Kill ends the program wherever it is. The chip and the lines stay as they are.
// The program itself must not call it.
func (b *Board) Kill() { b.host.kill() }

// PowerOff ends the program and removes the supply.
func (b *Board) PowerOff() {
	b.Kill()
	if !b.powered {
		return
	}
	b.powered = false
	b.chip.Power(false)
	b.Antenna.Off()
	s := &b.socket
	for _, t := range s.timers {
		t.Stop()
	}
	s.Interrupt.chip, s.Trigger.chip = floating, floating
	s.Reset.host, s.Trigger.host = floating, floating
	if s.Wiring.Regulator != board.NotWired {
		s.Regulator.host = floating
	}
}

// Now returns the true time at which the program is, which may be a little
// ahead of the world's.
func (b *Board) Now() Time { return b.host.now() }

// Compute makes the calling program spend d.
func (b *Board) Compute(d time.Duration) { b.host.spend(d) }

// Stall adds d to the program's next wake-up or SPI call.
func (b *Board) Stall(d time.Duration) { b.host.forced += d }

// SPICount returns the totals so far.
func (b *Board) SPICount() SPICount { return b.calls }

// settle brings the chip up to the host's time. The world need not follow if
// nothing in it can reach this chip before then, which saves most switches
// between coroutines.
func (b *Board) settle() {
	h := &b.host
	// Only setting a timer can bring the horizon nearer.
	if set := h.world.timers.serial; set != b.settled.timersSet || h.at >= b.settled.until {
		b.settled.timersSet, b.settled.until = set, min(h.world.now.Add(radio.SyncTime), b.socket.horizon())
		if h.at >= b.settled.until {
			h.sync()
		}
	}
}

func (b *Board) drive(w *Wire, d drive) {
	if w.set(&w.host, d) {
		b.chip.Changed(w)
	}
}
