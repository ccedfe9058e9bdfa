package tsch

import (
	"slices"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
)

// MinimalSlotframe returns the schedule of RFC 8180: one shared cell in every
// size slots.
func MinimalSlotframe(size uint16) (frame.Slotframe, error) {
	const all = frame.LinkTx | frame.LinkRx | frame.LinkShared | frame.LinkTimekeeping
	return frame.NewSlotframe(0, size, frame.Link{Options: all})
}

// Carries reports whether the schedule has a cell, in a slot and on a channel, for data to a node,
// or to all if that is 0. Idle listening and spill cells are beside the schedule.
func (n *Network) Carries(to radio.EUI64, asn radio.ASN, ch radio.Channel) bool {
	switch {
	case n.Orchestra && to == 0:
		return asn%broadcastSlots == 0 && n.Hopping.Channel(asn, broadcastOffset) == ch
	case n.Orchestra:
		return asn%unicastSlots == place(to, unicastSlots) && n.Hopping.Channel(asn, n.unicastOffset(to)) == ch
	}
	return slices.ContainsFunc(n.Slotframe.Links(), func(l frame.Link) bool {
		return asn%radio.ASN(n.Slotframe.Size) == radio.ASN(l.Slot) && n.Hopping.Channel(asn, l.ChannelOffset) == ch
	})
}

// plan is what to do in a slot: the first of these that is set and works out.
type plan struct {
	beacon bool
	packet *packet
	listen bool
	idle   bool // the slot is not in the schedule

	// The channel offsets of each.
	beaconOffset, packetOffset, listenOffset uint16
}

// nextSlot returns the first slot, from e.next on, in which there may be work.
func (e *Engine) nextSlot() (asn radio.ASN) {
	if e.net.Orchestra {
		asn = e.nextOrchestraSlot()
	} else if asn = e.next; !e.listensWhenIdle() && !e.hasShortcutWork() {
		if asn, _ = e.schedule.next(e.next); e.spills() {
			asn = min(asn, e.nextSpillSlot())
		}
	}
	if extra, ok := e.extra.next(e.next); ok {
		return min(asn, extra)
	}
	return asn
}

// plan counts a shared cell towards backoffs, so call it once a slot.
func (e *Engine) plan(asn radio.ASN, now radio.Instant) plan {
	if e.net.Orchestra {
		return e.planOrchestra(asn, now)
	}
	at, link := e.schedule.next(asn)
	if at != asn {
		return e.planIdle(asn)
	}
	offset := link.ChannelOffset
	p := plan{listen: link.Options&frame.LinkRx != 0, beaconOffset: offset, packetOffset: offset, listenOffset: offset}
	if shared := link.Options&frame.LinkShared != 0; link.Options&frame.LinkTx != 0 && (!shared || e.mayContend()) {
		p.packet = e.queue.pick(shared, func(q *packet) bool { return !e.takesShortcut(q) && !e.takesSpill(q) })
		p.beacon = e.alias == 0 && e.beacons.due(now, e.net.Hopping.Channel(asn, offset), &e.net.Hopping)
	}
	return p
}

// cellsIn returns about how many of some slots would have been served.
func (e *Engine) cellsIn(slots radio.ASN) radio.ASN {
	switch {
	case e.listensWhenIdle():
		return slots
	case e.net.Orchestra:
		return slots/unicastSlots + slots/broadcastSlots
	}
	return slots * radio.ASN(e.schedule.n) / e.schedule.size
}

// slotsUntil returns the number of slots from one until a place in a slotframe.
func slotsUntil(from, place, period radio.ASN) radio.ASN {
	return (place + period - from%period) % period
}

// schedule is the cells of an advertised slotframe.
type schedule struct {
	size  radio.ASN
	n     int
	links [4]frame.Link
}

func newSchedule(slotframe frame.Slotframe) (s schedule) {
	s.size, s.n = radio.ASN(slotframe.Size), copy(s.links[:], slotframe.Links())
	return s
}

// next returns the first cell from a slot on. Without links it is one in which
// nothing is allowed.
func (s *schedule) next(from radio.ASN) (radio.ASN, frame.Link) {
	wait, cell := s.size, frame.Link{}
	for _, l := range s.links[:s.n] {
		if w := slotsUntil(from, radio.ASN(l.Slot), s.size); w < wait {
			wait, cell = w, l
		}
	}
	return from + wait, cell
}
