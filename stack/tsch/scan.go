package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
)

// scanner walks the hopping sequence in search of beacons.
type scanner struct {
	hop   radio.ASN
	until radio.Instant
}

// scan listens for a while.
func (e *Engine) scan() {
	if !e.scanUntil(e.clock.Now().Add(longestSleep)) {
		e.obey()
		return
	}
	e.announce(EventBeacon, 0)
	e.pause(idleSleep) // for the answer, which is likely to be OpJoin
}

// scanUntil waits for one frame, and reports whether it is an authentic beacon. Beacons take the
// channels in turn, so staying on one for a whole round is sure to meet one, where quick hopping
// leaves it to chance.
func (e *Engine) scanUntil(deadline radio.Instant) bool {
	s, now := &e.scanner, e.clock.Now()
	if now >= s.until {
		s.hop++
		s.until = now.Add(time.Duration(e.net.Hopping.Len()) * e.net.EBPeriod)
	}
	ch, f := e.net.Hopping.Channel(s.hop, 0), &e.frame
	// The nonce is in the beacon, which cannot be read at a level that encrypts.
	return e.check(e.radio.Listen(ch)) && e.receive(ch, deadline) && f.Type == frame.TypeBeacon && f.Src.Long != e.addr &&
		e.checkLevel() && e.readBeacon() && e.authenticate(f.Src.Long, e.event.Beacon.ASN)
}
