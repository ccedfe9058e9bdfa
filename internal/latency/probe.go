package latency

import (
	"time"

	"periph.io/x/conn/v3/gpio"

	"github.com/tschd/tschd/internal/chip"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/board"
)

// sleepsPerSlot is more than an engine and a driver take to send a frame.
const sleepsPerSlot = 8

// probe is a driver, watched at its clock and its trigger line.
type probe struct {
	chip.Driver
	clock watchedClock
	trace Trace
	slots int // to be covered

	on      bool          // from the first frame on
	aim     radio.Instant // of the latest spin
	spun    bool          // that spin began in time
	rose    radio.Instant // the trigger line, for the present frame; else 0
	lead    time.Duration // from the aim of a trigger to its SFD
	nextSFD radio.Instant
}

// newProbe needs a wiring with a trigger line.
func newProbe(bus radio.Bus, w board.Wiring, slots int) *probe {
	p := &probe{slots: slots, trace: Trace{Wake: room(slots * sleepsPerSlot), Trigger: room(slots), Spin: room(slots)}}
	p.clock = watchedClock{bus.Clock, p}
	bus.Clock, bus.Trigger = p.clock, watchedPin{bus.Trigger, p}
	p.Driver = chip.NewDriver(bus, w)
	return p
}

// room returns an empty list, none of whose pages will be first touched while measuring.
func room(n int) []time.Duration {
	list := make([]time.Duration, n)
	for i := range list {
		list[i] = -1
	}
	return list[:0]
}

// note drops what there is no room for, rather than allocate.
func note(list *[]time.Duration, late time.Duration) {
	if len(*list) < cap(*list) {
		*list = append(*list, late)
	}
}

func (p *probe) done() bool { return p.trace.Slots() >= p.slots }

// Transmit notes one trigger. The first frame that goes out only shows the driver's lead.
func (p *probe) Transmit(t *radio.Transmission) (radio.Instant, error) {
	p.rose, p.spun = 0, false
	sfd, err := p.Driver.Transmit(t)
	at := p.rose
	if at == 0 {
		at = p.clock.Now()
	} else {
		p.lead = t.SFD.Sub(p.aim)
	}
	if p.on && !p.done() {
		if p.noteTrigger(t.SFD, at); err == nil {
			p.trace.Sent++
		}
	}
	p.on, p.nextSFD = p.on || err == nil, t.SFD.Add(Period)
	return sfd, err
}

func (p *probe) noteTrigger(sfd, at radio.Instant) {
	note(&p.trace.Trigger, at.Sub(p.nextSFD.Add(-p.lead)))
	p.trace.Overruns += min(int(sfd.Sub(p.nextSFD).Round(Period)/Period), p.slots-p.trace.Slots())
	if p.spun {
		note(&p.trace.Spin, at.Sub(p.aim))
	}
}

type watchedClock struct {
	radio.Clock
	probe *probe
}

func (c watchedClock) SleepUntil(t radio.Instant) {
	sleeps := c.probe.on && t > c.Now()
	if c.Clock.SleepUntil(t); sleeps {
		note(&c.probe.trace.Wake, c.Now().Sub(t))
	}
}

// SpinUntil adds nothing between the end of a spin and the trigger.
func (c watchedClock) SpinUntil(t radio.Instant) {
	if p := c.probe; p.rose == 0 {
		p.aim, p.spun = t, t > c.Now()
	}
	c.Clock.SpinUntil(t)
}

type watchedPin struct {
	gpio.PinIO
	probe *probe
}

func (w watchedPin) Out(level gpio.Level) error {
	if level == gpio.High {
		w.probe.rose = w.probe.clock.Now()
	}
	return w.PinIO.Out(level)
}
