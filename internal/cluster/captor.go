package cluster

import (
	"cmp"
	"time"

	"github.com/tschd/tschd/internal/config"
	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/radio/emu"
	"github.com/tschd/tschd/stack/frame"
)

// Captor is an attacker who holds a station. It sits between the station's own honest
// parts: under the engine, where it moves frames in time, and between the engine and the
// control side, where it rewrites them. No other node can see into it.
type Captor struct {
	// Tamper, if set, has the last word on each report that the station sends.
	Tamper func(r *Report)

	station   *Station
	shift     shift
	falseVote time.Duration
	forger    forger
}

// shift is false time minus true.
type shift struct {
	since  emu.Time
	offset time.Duration
	ramp   radio.PPM
}

// Capture returns a station's captor, who takes it now if there is none yet.
func (s *Station) Capture() *Captor {
	if s.captor == nil {
		s.captor = &Captor{station: s}
		s.captor.disarm()
	}
	return s.captor
}

// disarm keeps the station's defences from acting. They go on reporting, as an honest
// node's would.
func (c *Captor) disarm() {
	if control := c.station.Control; control != nil {
		control.SetProtection(config.Protection{SMTSF: c.station.cluster.options.Scenario.Protection.SMTSF, ObserveOnly: true}, config.Firewall{})
	}
}

func (c *Captor) apply(e config.Event) {
	now := c.station.cluster.World.Now()
	if e.Kind == config.TimeShift {
		c.shift = shift{now, c.falseBy() + e.Offset, e.Ramp}
	} else {
		const lowestNonRoot = 256
		c.forgeRank(cmp.Or(e.Rank, lowestNonRoot))
	}
}

func (c *Captor) falseBy() time.Duration {
	if c == nil {
		return 0
	}
	s := c.shift
	return s.offset + time.Duration(float64(s.ramp)/1e6*float64(c.station.cluster.World.Now().Sub(s.since)))
}

// timeFor returns the false time to use with a peer, and how much of it to hide from the
// engine. A captor stays in step itself: it knows what an accomplice adds, and does not
// lie its own parent out of earshot.
func (c *Captor) timeFor(peer radio.EUI64) (shift, hidden time.Duration) {
	const earshot = 900 * time.Microsecond
	s, own := c.station, c.falseBy()
	if s.Engine == nil || peer != s.Engine.Status().Parent {
		return own, own
	}
	if parent, ok := s.cluster.NodeAt(peer).(*Station); ok {
		hidden = parent.captor.falseBy()
	}
	if (own - hidden).Abs() > earshot {
		return hidden, hidden
	}
	return own, hidden
}

// liarRadio is a station's radio, with the false time of its captor if it has one.
type liarRadio struct {
	radio.Radio
	station *Station
	acking  time.Duration // what was taken off the time of the frame last received
}

func (r *liarRadio) Transmit(t *radio.Transmission) (radio.Instant, error) {
	c := r.station.captor
	var f frame.Frame
	if c == nil || f.Parse(t.Body) != nil {
		return r.Radio.Transmit(t)
	}
	shift, hidden := c.timeFor(f.Dst.Long)
	if f.Type == frame.TypeAck {
		shift, hidden = r.acking, r.acking
	}
	moved := *t
	moved.SFD = t.SFD.Add(shift)
	sfd, err := r.Radio.Transmit(&moved)
	return sfd.Add(-hidden), err
}

// Receive makes a child's frame seem early by the lie, so that the ACK passes it on.
func (r *liarRadio) Receive(rx *radio.Frame, deadline radio.Instant) error {
	c := r.station.captor
	if c == nil {
		return r.Radio.Receive(rx, deadline)
	}
	err := r.Radio.Receive(rx, deadline.Add(max(0, c.falseBy())))
	var f frame.Frame
	if r.acking = 0; err == nil && f.Parse(rx.Body()) == nil && f.Type != frame.TypeAck {
		if _, hidden := c.timeFor(f.Src.Long); f.AckRequest || hidden != c.falseBy() || r.station.Engine.Status().Parent == f.Src.Long {
			rx.SFD, r.acking = rx.SFD.Add(-hidden), hidden
		}
	}
	return err
}

// liarClock wakes the engine in time for a lie that is early.
type liarClock struct {
	radio.Clock
	station *Station
}

func (c liarClock) SleepUntil(t radio.Instant) {
	if early := c.station.captor.falseBy(); early < 0 {
		t = max(t.Add(early), min(t, c.Now().Add(100*time.Microsecond)))
	}
	c.Clock.SleepUntil(t)
}
