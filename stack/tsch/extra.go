package tsch

import (
	"math/bits"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
)

const (
	// ExtraSlots is how far ahead one OpExtra reaches.
	ExtraSlots = 1024
	// maxTimed is the number of timed broadcasts that can wait.
	maxTimed = 8
	// timedSlack is how far the grid may have moved since a broadcast's instant was chosen.
	timedSlack = 50 * time.Microsecond
)

// Extra is cells beside the schedule, which they go before. They are on the channel offset
// of Orchestra's beacons, the least used.
type Extra struct {
	From radio.ASN
	mask [ExtraSlots / 64]uint64
}

// Add adds a slot, if it is within reach.
func (x *Extra) Add(asn radio.ASN) {
	if i := asn - x.From; i < ExtraSlots {
		x.mask[i/64] |= 1 << (i % 64)
	}
}

// next returns the first of the slots from one on.
func (x *Extra) next(from radio.ASN) (radio.ASN, bool) {
	for i := max(from, x.From) - x.From; i < ExtraSlots; i = (i/64 + 1) * 64 {
		if rest := x.mask[i/64] >> (i % 64); rest != 0 {
			return x.From + i + radio.ASN(bits.TrailingZeros64(rest)), true
		}
	}
	return 0, false
}

func (x *Extra) has(asn radio.ASN) bool {
	next, ok := x.next(asn)
	return ok && next == asn
}

// timed is a broadcast for one slot and one instant, which its payload speaks of.
type timed struct {
	asn     radio.ASN
	sfd     radio.Instant
	payload Payload
}

func (e *Engine) addTimed(t timed) {
	for i := range e.timed {
		if e.timed[i].asn < e.next || e.timed[i].payload.Len == 0 {
			e.timed[i] = t
			return
		}
	}
	e.count(DropQueueFull)
}

// serveExtra sends or listens in a slot, if it is an extra one.
func (e *Engine) serveExtra(s *slot) bool {
	if !e.extra.has(s.asn) || e.alias != 0 {
		return false
	}
	s.channel = e.net.Hopping.Channel(s.asn, beaconOffset)
	for i := range e.timed {
		if t := &e.timed[i]; t.asn == s.asn && t.payload.Len > 0 {
			e.sendTimed(s, t)
			return true
		}
	}
	e.listen(s)
	return true
}

func (e *Engine) sendTimed(s *slot, t *timed) {
	if t.sfd.Sub(s.sfd).Abs() > timedSlack {
		e.count(DropLateFrame)
		return
	}
	if !e.permitted(s.asn) {
		return
	}
	sender := e.sender(s.asn, frame.TypeData)
	body, err := sender.AppendData(e.body[:0], frame.Broadcast(), 0, t.payload.Bytes())
	if s.sfd = t.sfd; err != nil {
		e.count(DropUnsendable)
	} else if _, err := e.send(s, body); err == nil {
		e.count(DataSent)
	}
}
