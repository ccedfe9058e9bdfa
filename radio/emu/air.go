package emu

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
)

// Modem is what stands behind an antenna.
type Modem interface {
	// Detected is called at the end of an SFD that the antenna has locked to.
	Detected(s *Signal)
	// Received is called when that frame has ended. The antenna listens on.
	Received(s *Signal)
	// Outgoing is called at the end of the modem's own SFD, and returns the
	// PSDU with its FCS. It may call Off instead, to abort.
	Outgoing() []byte
	// Sent is called when that frame has ended. The antenna is off.
	Sent()
}

// Antenna is one node's place on the air. It is half duplex. It receives a frame
// if it has listened since the preamble began and the link does not lose it. Any
// other signal in range on that channel, lost or not, garbles the frame.
type Antenna struct {
	ID int // for the caller's use

	world   *World
	modem   Modem
	rand    *rand.Rand
	host    *host // nil when no host runs ahead of the world
	links   []link
	relays  []*relay // that lead to it
	onSince Time     // Never while it is off
	onTime  time.Duration

	audible []*Antenna                 // in range and radiating now
	quiet   [radio.MaxChannel + 1]Time // when the last signal in range ended

	channel   radio.Channel
	listening Time // since when; Never if not
	incoming  Signal
	rxEnd     *Timer // set while locked to incoming

	phase    txPhase
	outgoing Signal
	txStep   *Timer
}

type link struct {
	to   *Antenna
	pdr  float64
	rssi radio.DBm
	late *relay // nil unless the link is delayed
}

type txPhase uint8

const (
	txIdle txPhase = iota
	txWaiting
	txPreamble
	txFrame
)

// NewAntenna adds an antenna that is off and in nobody's range.
func (w *World) NewAntenna(id int, m Modem) *Antenna {
	a := &Antenna{ID: id, world: w, modem: m, rand: w.NewRand(), listening: Never, onSince: Never}
	a.rxEnd = w.NewTimer(func() {
		if w.OnReceive != nil {
			w.OnReceive(a, &a.incoming)
		}
		a.listening = w.now
		a.modem.Received(&a.incoming)
	})
	a.txStep = w.NewTimer(a.stepTransmission)
	return a
}

// Link puts two antennas in each other's range, or changes their link. pdr is
// the chance that a frame crosses it.
func Link(a, b *Antenna, pdr float64, rssi radio.DBm) {
	a.reach(link{to: b, pdr: pdr, rssi: rssi})
	b.reach(link{to: a, pdr: pdr, rssi: rssi})
}

func (a *Antenna) reach(l link) {
	if i := slices.IndexFunc(a.links, func(old link) bool { return old.to == l.to }); i >= 0 {
		a.links[i] = l
		return
	}
	a.links = append(a.links, l)
	a.audible = slices.Grow(a.audible, len(a.links))
}

// Listen ends whatever the antenna is doing, and listens from a time on.
func (a *Antenna) Listen(ch radio.Channel, from Time) {
	a.Off()
	a.channel, a.listening, a.onSince = ch, from, from
}

// Send ends whatever the antenna is doing, and starts a preamble at a time.
func (a *Antenna) Send(ch radio.Channel, preamble Time) {
	a.Off()
	a.channel, a.phase, a.onSince = ch, txWaiting, preamble
	a.txStep.Set(preamble)
}

// Off stops listening and sending. The modem hears no more of either frame.
func (a *Antenna) Off() {
	a.onTime, a.onSince = a.OnTime(), Never
	a.listening = Never
	a.rxEnd.Stop()
	if a.phase >= txPreamble {
		a.host.sync()
		a.fallSilent()
	}
	a.phase = txIdle
	a.txStep.Stop()
}

// OnTime returns for how long the antenna has listened or sent.
func (a *Antenna) OnTime() time.Duration {
	now := a.world.now
	if a.host != nil {
		now = a.host.now()
	}
	return a.onTime + now.Sub(min(a.onSince, now))
}

// Busy reports whether a signal in range has been on the antenna's channel at
// any time within the window that ends now.
func (a *Antenna) Busy(window time.Duration) bool {
	a.host.sync()
	if !a.channel.Valid() {
		return false
	}
	quiet := a.quiet[a.channel]
	return a.signals() > 0 || quiet > 0 && a.world.now.Sub(quiet) < window
}

// signals counts those now audible on the antenna's channel.
func (a *Antenna) signals() (n int) {
	for _, other := range a.audible {
		if other.channel == a.channel {
			n++
		}
	}
	return n
}

// horizon returns the next time at which the air may call the modem, as far as
// is known. What is not yet known takes at least radio.SyncTime to have effect.
func (a *Antenna) horizon() Time {
	t := min(a.rxEnd.at, a.txStep.at)
	for _, r := range a.relays {
		t = min(t, r.timer.at)
	}
	for _, other := range a.audible {
		if other.phase == txPreamble {
			t = min(t, other.txStep.at)
		}
	}
	return t
}

func (a *Antenna) stepTransmission() {
	switch a.phase {
	case txWaiting:
		a.startPreamble()
	case txPreamble:
		a.endSFD()
	default:
		a.fallSilent()
		a.phase, a.onTime, a.onSince = txIdle, a.OnTime(), Never
		a.modem.Sent()
	}
}

func (a *Antenna) startPreamble() {
	a.phase = txPreamble
	a.txStep.Set(a.world.now.Add(radio.SyncTime))
	for _, l := range a.links {
		l.to.audible = append(l.to.audible, a)
		if l.to.locked() && l.to.channel == a.channel {
			l.to.incoming.garble(a.world.now, l.to.rand)
		}
	}
}

func (a *Antenna) endSFD() {
	psdu := a.modem.Outgoing()
	if a.phase != txPreamble {
		return
	}
	s := &a.outgoing
	*s = Signal{From: a, Channel: a.channel, SFD: a.world.now}
	s.length = copy(s.data[:], psdu)
	a.phase = txFrame
	a.txStep.Set(s.End())
	if a.world.OnAir != nil {
		a.world.OnAir(a, s)
	}
	for _, l := range a.links {
		if l.late != nil {
			l.late.take(s)
		} else {
			l.to.hear(s, l)
		}
	}
}

func (a *Antenna) fallSilent() {
	for _, l := range a.links {
		to := l.to
		if i := slices.Index(to.audible, a); i >= 0 {
			to.audible = slices.Delete(to.audible, i, i+1)
		}
		if a.channel.Valid() {
			to.quiet[a.channel] = a.world.now
		}
		if to.locked() && to.incoming.From == a {
			to.incoming.garble(a.world.now, to.rand)
		}
	}
}

func (a *Antenna) locked() bool { return a.rxEnd.at != Never }

func (a *Antenna) hear(s *Signal, l link) {
	if a.channel != s.Channel || a.listening > s.SFD.Add(-radio.SyncTime) || a.locked() {
		return
	}
	if happens(a.rand, 1-l.pdr) {
		return
	}
	a.incoming = *s
	a.incoming.RSSI = l.rssi
	if a.signals() > 1 {
		a.incoming.garble(s.SFD, a.rand)
	}
	a.rxEnd.Set(s.End())
	a.modem.Detected(&a.incoming)
}
