package latency

import (
	"crypto/rand"
	"time"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
	"github.com/tschd/tschd/stack/tsch"
)

// grace is how long a host may take to send its first frame and its last.
const grace = 5 * time.Second

// Plan is what an engine does while it is measured: it leads a secured network of its own,
// and sends a beacon in every slot.
type Plan struct {
	Length time.Duration
	// Idle has it keep the default minimal schedule and send nothing, which leaves no trace.
	Idle bool
}

// Rig is what to build the engine from. The engine stops by itself.
type Rig struct {
	Driver chip.Driver
	Clock  radio.Clock
	Port   tsch.Port
	Trace  *Trace // which fills as the engine runs
}

// Rig puts a driver on a bus, which must be an emulated chip's and have a trigger line.
// The link, unless it is nil, gets the engine's events and can stop it early.
func (p Plan) Rig(bus radio.Bus, w board.Wiring, link tsch.Port) Rig {
	probe, now := newProbe(bus, w, int(p.Length/Period)), bus.Clock.Now()
	s := &script{link: link, probe: probe, commands: p.commands(now), end: now.Add(p.Length)}
	if !p.Idle {
		s.end = s.end.Add(grace)
	}
	return Rig{probe, probe.clock, s, &probe.trace}
}

func (p Plan) commands(now radio.Instant) []tsch.Command {
	const defaultSlotframe = 7
	keys := tsch.Keys{Beacon: 1, Data: 1, Link: [tsch.MaxKeys]tsch.IndexedKey{{Index: 1}}}
	_, _ = rand.Read(keys.Link[0].Key[:]) // which never fails
	// With these constants nothing below can fail, and the engine checks the result.
	net := tsch.Network{Level: security.EncMIC32, Timeslot: frame.Timeslot10ms(), EBPeriod: time.Millisecond, KeepAlive: time.Hour}
	net.Hopping, _ = frame.NewHopping([]radio.Channel{radio.MinChannel}) // or a beacon would wait for its channel
	net.Slotframe, _ = frame.NewSlotframe(0, 1, frame.Link{Options: frame.LinkTx})
	work := []tsch.Command{{Op: tsch.OpCapture, On: true}, {Op: tsch.OpAdvertise}}
	if p.Idle {
		net.Hopping, work = frame.DefaultHopping(), nil
		net.Slotframe, _ = tsch.MinimalSlotframe(defaultSlotframe)
	}
	return append([]tsch.Command{
		{Op: tsch.OpKeys, Keys: keys},
		{Op: tsch.OpLead, Network: net, Grid: tsch.Grid{Start: now, Slot: Period}},
		{Op: tsch.OpPermit, Permit: tsch.Window{Until: radio.MaxASN}},
	}, work...)
}

// script is the engine's port. It gives the plan's commands before any of the link's.
type script struct {
	link     tsch.Port
	probe    *probe
	commands []tsch.Command
	end      radio.Instant
	stopped  bool
}

func (s *script) Poll(c *tsch.Command) bool {
	switch {
	case len(s.commands) > 0:
		*c, s.commands = s.commands[0], s.commands[1:]
	case !s.stopped && (s.probe.done() || s.probe.clock.Now() >= s.end):
		c.Op, s.stopped = tsch.OpStop, true
	default:
		return s.link != nil && s.link.Poll(c)
	}
	return true
}

func (s *script) Emit(e *tsch.Event) {
	if s.link != nil {
		s.link.Emit(e)
	}
}

func (s *script) Backlogged() bool { return s.link != nil && s.link.Backlogged() }
