package tsch

import "github.com/tschd/tschd/radio"

// tap holds a slot's frames for a capture until the slot's deadlines are past.
type tap struct {
	on     bool
	n      int
	frames [4]tapped
}

type tapped struct {
	sfd     radio.Instant
	channel radio.Channel
	rssi    radio.DBm
	body    Payload
}

// keep copies a frame as it was on the air, before it is decrypted in place.
func (t *tap) keep(sfd radio.Instant, ch radio.Channel, rssi radio.DBm, body []byte) {
	if t.on && t.n < len(t.frames) {
		t.frames[t.n] = tapped{sfd, ch, rssi, NewPayload(body)}
		t.n++
	}
}

func (e *Engine) flushTap() {
	for i := range e.tap.n {
		f, v := &e.tap.frames[i], &e.event
		v.Channel, v.RSSI, v.Payload = f.channel, f.rssi, f.body
		e.emit(EventFrame, f.sfd)
	}
	e.tap.n = 0
}
