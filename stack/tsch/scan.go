package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/security"
	"github.com/tschd/tschd/stack/frame"
)

// scanner walks the hopping sequence in search of beacons.
type scanner struct {
	hop     radio.ASN
	until   radio.Instant
	channel radio.Channel
	sealed  bool // data frames are reported too
}

// scan listens for a while.
func (e *Engine) scan() {
	switch f := &e.frame; {
	case !e.overhear(e.clock.Now().Add(longestSleep)):
	case e.isBeacon():
		e.announce(EventBeacon, 0)
		e.pause(idleSleep) // for the answer, which is likely to be OpJoin
		return
	case e.scanner.sealed && f.Type == frame.TypeData && f.Level == e.net.Level && f.Level != security.None:
		e.event.Channel, e.event.Payload = e.scanner.channel, NewPayload(e.rx.Body())
		e.emit(EventSealed, e.rx.SFD)
	}
	e.obey()
}

// overhear waits for a frame of another node. Beacons take the channels in turn, so staying on
// one for a whole round is sure to meet one, where quick hopping leaves it to chance.
func (e *Engine) overhear(deadline radio.Instant) bool {
	s, now := &e.scanner, e.clock.Now()
	if now >= s.until {
		s.hop++
		s.until = now.Add(time.Duration(e.net.Hopping.Len()) * e.net.EBPeriod)
	}
	s.channel = e.net.Hopping.Channel(s.hop, 0)
	return e.check(e.radio.Listen(s.channel)) && e.receive(s.channel, deadline) && e.frame.Src.Long != e.addr
}

// isBeacon reports whether the frame overheard is an authentic beacon. The nonce is in the
// beacon, which cannot be read at a level that encrypts.
func (e *Engine) isBeacon() bool {
	f := &e.frame
	return f.Type == frame.TypeBeacon && e.checkLevel() && e.readBeacon() && e.authenticate(f.Src.Long, e.event.Beacon.ASN)
}
