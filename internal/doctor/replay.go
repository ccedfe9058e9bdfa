package doctor

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/internal/latency"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/frame"
)

// What is not measured is taken to be as slow as on a Pi 3.
const (
	ackBuild     = 100 * us // checking a frame and building its ACK
	edgeDelivery = 90 * us  // from an edge to its event
	sleepingSPI  = 15 * us  // for a transfer too long to be polled
	assumedCall  = 30 * us  // without a radio to time
)

const (
	pollingLimit = 30 * us // of a Pi's SPI controller
	ackMargin    = 30 * us // as in the slot engine
	ackBody      = 21      // bytes, with a MIC of 4
	shortestBody = 30      // of a secured frame that wants one
)

// replay has the real driver acknowledge frames on an emulated chip, while its
// host is late as often, and as much, as the real one was. So the chip's budget
// and the driver's way of spending it are not written down a second time.
type replay struct {
	wiring board.Wiring
	rate   physic.Frequency // at which SPI really runs
	trace  latency.Trace
	calls  []time.Duration
}

// lateAcks returns the share of frames that get no ACK within the sender's window.
func (r replay) lateAcks(t frame.Timeslot, frames int) (late Share, err error) {
	spec := emu.BoardSpec{Wiring: r.wiring, NewChip: chip.NewEmulator}
	spec.Wiring.SPISpeed = r.rate
	emulate(spec, func(world *emu.World, b *emu.Board, bus radio.Bus) {
		h := &replayedHost{rate: r.rate, Conn: bus.SPI, Clock: bus.Clock, Edges: bus.Edges, board: b, peer: world.NewIdealRadio(1)}
		h.wakes, h.spins, h.calls = newDeck(r.trace.Wake, world), newDeck(r.trace.Spin, world), newDeck(r.calls, world)
		emu.Link(b.Antenna, h.peer.Antenna, 1, -60)
		bus.SPI, bus.Clock, bus.Edges = h, h, h
		late, err = h.serve(chip.NewDriver(bus, r.wiring), t, frames)
	})
	return late, err
}

// deck deals every delay once before any again, and in a new order each time round, so
// that a stall does not keep falling on the same step of an exchange.
type deck struct {
	delays []time.Duration
	left   int
	rand   *rand.Rand
}

func newDeck(delays []time.Duration, world *emu.World) deck {
	return deck{delays: slices.Clone(delays), rand: world.NewRand()}
}

func (d *deck) deal() time.Duration {
	if len(d.delays) == 0 {
		return 0
	}
	if d.left == 0 {
		d.left = len(d.delays)
	}
	i := d.rand.IntN(d.left)
	d.left--
	d.delays[i], d.delays[d.left] = d.delays[d.left], d.delays[i]
	return d.delays[d.left]
}

// replayedHost adds the measured delays to a bus that has none.
type replayedHost struct {
	spi.Conn
	radio.Clock
	radio.Edges
	board *emu.Board
	peer  *emu.IdealRadio
	rate  physic.Frequency

	wakes, spins, calls deck
}

func (h *replayedHost) serve(driver radio.Radio, t frame.Timeslot, frames int) (Share, error) {
	if err := driver.Reset(); err != nil {
		return 0, err
	}
	body := make([]byte, radio.MaxBody)
	for i := range body {
		body[i] = byte(i)
	}
	late := 0
	for i := range frames + 1 {
		onTime, err := h.exchange(driver, t, body[:shortestBody+i%(len(body)-shortestBody+1)])
		if err != nil && !errors.As(err, new(radio.Outcome)) {
			return 0, err
		}
		if !onTime && i > 0 { // a driver may learn from its first frame
			late++
		}
	}
	return Share(late) / Share(frames), nil
}

func (h *replayedHost) exchange(driver radio.Radio, t frame.Timeslot, body []byte) (onTime bool, err error) {
	if err := driver.Listen(radio.MinChannel); err != nil {
		return false, err
	}
	sfd := h.Now().Add(t.RxWait / 2)
	defer h.Clock.SleepUntil(sfd.Add(t.Length - t.TxOffset)) // the end of the slot
	h.peer.Send(radio.MinChannel, h.board.Crystal.When(sfd), radio.AppendFCS(body[:len(body):len(body)]))
	var f radio.Frame
	if err := driver.Receive(&f, sfd.Add(t.RxWait/2)); err != nil {
		return false, err
	}
	h.board.Compute(ackBuild)
	due, closes := f.End().Add(t.TxAckDelay), f.End().Add(t.RxAckDelay+t.AckWait)
	sent, err := driver.Transmit(&radio.Transmission{
		Channel: radio.MinChannel, Body: body[:ackBody], SFD: due, Slack: closes.Sub(due) - ackMargin,
	})
	return err == nil && sent <= closes, err
}

func (h *replayedHost) wakeUp(after time.Duration) { h.board.Compute(after + h.wakes.deal()) }

func (h *replayedHost) SleepUntil(t radio.Instant) {
	if t > h.Now() {
		h.Clock.SleepUntil(t)
		h.wakeUp(0)
	}
}

func (h *replayedHost) SpinUntil(t radio.Instant) {
	if t > h.Now() {
		h.Clock.SpinUntil(t)
		h.board.Compute(h.spins.deal())
	}
}

func (h *replayedHost) Wait(deadline radio.Instant) (radio.Edge, error) {
	before := h.Now()
	edge, err := h.Edges.Wait(deadline)
	if h.Now() > before {
		h.wakeUp(edgeDelivery)
	}
	return edge, err
}

func (h *replayedHost) TxPackets(packets []spi.Packet) error {
	h.board.Compute(h.calls.deal())
	err := h.Conn.TxPackets(packets)
	for _, p := range packets {
		if clocking(len(p.W), h.rate) > pollingLimit {
			h.wakeUp(sleepingSPI)
		}
	}
	return err
}
