package emu

import "time"

// relay is an attacker who jams one direction of a link, and plays each frame back late.
type relay struct {
	delay  time.Duration
	signal Signal
	timer  *Timer
}

// Delay makes all that one antenna sends reach another late. It does nothing if they are not
// in range.
func Delay(from, to *Antenna, delay time.Duration) {
	for i := range from.links {
		if l := &from.links[i]; l.to == to {
			r, heard := &relay{delay: delay}, *l
			r.timer = from.world.NewTimer(func() { to.hear(&r.signal, heard) })
			l.late, to.relays = r, append(to.relays, r)
		}
	}
}

// take holds one frame at a time.
func (r *relay) take(s *Signal) {
	r.signal = *s
	r.signal.From, r.signal.SFD = nil, s.SFD.Add(r.delay) // the sender falling silent does not cut it short
	r.timer.Set(r.signal.SFD)
}
