package emu

import (
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/spi"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

// LiveBus returns the bus of a chip that is alone in a world which keeps to a real clock.
// The caller's thread runs the chip, so the only delays are the host's own and the
// clocking of SPI, which is spun for. Nothing allocates or waits on the Go runtime.
func LiveBus(clock radio.Clock, w board.Wiring, newChip func(*Socket) Chip) radio.Bus {
	world := NewWorld(1)
	b := world.NewBoard(BoardSpec{Wiring: w, NewChip: newChip})
	b.Crystal.Restart(0, clock.Now())
	b.powered = true
	b.chip.Power(true)

	l, bus := &live{world, b, clock}, b.open()
	bus.Clock, bus.SPI, bus.Edges = clock, liveSPI{bus.SPI, l}, liveEdges{l}
	bus.Reset = livePin{&pin{b, &b.socket.Reset, "reset"}, l}
	if bus.Trigger != nil {
		bus.Trigger = livePin{bus.Trigger, l}
	}
	if bus.Regulator != nil {
		bus.Regulator = livePin{&pin{b, &b.socket.Regulator, "regulator"}, l}
	}
	return bus
}

// live runs a board's world only as far as the real clock has come.
type live struct {
	world *World
	board *Board
	clock radio.Clock
}

func (l *live) catchUp() radio.Instant {
	now := l.clock.Now()
	l.world.RunUntil(l.board.Crystal.When(now))
	return now
}

type livePin struct {
	gpio.PinIO
	live *live
}

func (p livePin) Out(level gpio.Level) error {
	p.live.catchUp()
	return p.PinIO.Out(level)
}

func (p livePin) In(pull gpio.Pull, edge gpio.Edge) error {
	p.live.catchUp()
	return p.PinIO.In(pull, edge)
}

func (p livePin) Read() gpio.Level {
	p.live.catchUp()
	return p.PinIO.Read()
}

type liveEdges struct{ *live }

func (e liveEdges) Wait(deadline radio.Instant) (radio.Edge, error) {
	q := &e.board.edges
	for now := e.catchUp(); q.n == 0; now = e.catchUp() {
		if now >= deadline {
			return radio.Edge{}, radio.ErrTimeout
		}
		// With nobody else on the air, only the chip's own timers can raise the line.
		e.clock.SleepUntil(e.board.Crystal.Reading(min(e.board.Crystal.When(deadline), e.board.socket.horizon())))
	}
	edge := radio.Edge{At: q.event(0).stamp, Missed: q.missed}
	q.pop()
	q.missed = 0
	return edge, nil
}

func (e liveEdges) High() (bool, error) {
	e.catchUp()
	return e.board.socket.Interrupt.High(), nil
}

type liveSPI struct {
	spi.Conn
	*live
}

func (c liveSPI) Tx(w, r []byte) error { return c.TxPackets([]spi.Packet{{W: w, R: r}}) }

// TxPackets lets the chip run ahead through the transfer, and then waits for the clock.
func (c liveSPI) TxPackets(packets []spi.Packet) error {
	if err := c.board.checkTransfer(packets); err != nil {
		return err
	}
	c.catchUp()
	chip, selected := c.board.chip, false
	for i, p := range packets {
		if !selected {
			if i > 0 {
				c.pass(reselectTime)
			}
			chip.Select()
		}
		c.exchange(p.W, p.R)
		if selected = p.KeepCS && i < len(packets)-1; !selected {
			chip.Deselect()
		}
	}
	c.clock.SpinUntil(c.board.Crystal.Reading(c.world.Now()))
	return nil
}

func (c liveSPI) exchange(w, r []byte) {
	each := byteTime(c.board.socket.Wiring.SPISpeed)
	for i := range max(len(w), len(r)) {
		var mosi byte
		if len(w) > 0 {
			mosi = w[i]
		}
		c.pass(each)
		if miso := c.board.chip.Exchange(mosi); len(r) > 0 {
			r[i] = miso
		}
	}
}

func (l *live) pass(d time.Duration) { l.world.RunUntil(l.world.Now().Add(d)) }
