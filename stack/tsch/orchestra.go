package tsch

import "github.com/tschd/tschd/radio"

// Orchestra's three slotframes, as Contiki-NG has them for non-storing RPL. Where
// cells overlap, sending goes before listening, and then the order is this one.
const (
	// A node sends beacons in its own slot, and listens in its time parent's.
	beaconSlots, beaconOffset = 397, 1
	// A node listens in its own slot, and sends in the receiver's.
	unicastSlots = 17
	// All share slot 0 for broadcasts.
	broadcastSlots, broadcastOffset = 31, 0

	// orchestraExponent is Contiki-NG's largest. These cells are far apart.
	orchestraExponent = 5
)

// place returns a node's slot in a slotframe.
func place(addr radio.EUI64, period radio.ASN) radio.ASN { return radio.ASN(uint8(addr)) % period }

// unicastOffset returns the channel offset on which a node listens.
func (n *Network) unicastOffset(addr radio.EUI64) uint16 {
	const reserved = 2 // for broadcasts and beacons, if the list is long enough
	if channels := n.Hopping.Len(); channels > reserved {
		return reserved + uint16(uint8(addr))%uint16(channels-reserved)
	}
	return beaconOffset
}

func (e *Engine) nextOrchestraSlot() radio.ASN {
	from := e.next
	// The answer to a frame just passed on should not wait for our next cell.
	if e.listensWhenIdle() || e.expecting {
		return from
	}
	wait := min(slotsUntil(from, place(e.addr, unicastSlots), unicastSlots), slotsUntil(from, 0, broadcastSlots),
		slotsUntil(from, place(e.addr, beaconSlots), beaconSlots), slotsUntil(from, place(e.status.Parent, beaconSlots), beaconSlots))
	for i := range e.queue.n {
		if p := &e.queue.packets[i]; e.takesShortcut(p) {
			return from
		} else if p.to != 0 {
			wait = min(wait, slotsUntil(from, place(p.to, unicastSlots), unicastSlots))
		}
	}
	return from + wait
}

func (e *Engine) planOrchestra(asn radio.ASN, now radio.Instant) (p plan) {
	owns := func(addr radio.EUI64, period radio.ASN) bool { return asn%period == place(addr, period) }
	parent, broadcast := e.status.Parent, asn%broadcastSlots == 0

	p.listen = true
	free := false
	switch {
	case parent != 0 && owns(parent, beaconSlots):
		p.listenOffset = beaconOffset
	case owns(e.addr, unicastSlots):
		p.listenOffset = e.net.unicastOffset(e.addr)
	case broadcast:
		p.listenOffset = broadcastOffset
	default:
		free, p.listen, p.listenOffset = true, e.listensWhenIdle(), e.net.unicastOffset(e.addr)
	}

	// Each beacon cell is on the channel after the last, with nobody to collide with.
	p.beacon, p.beaconOffset = e.alias == 0 && owns(e.addr, beaconSlots) && e.beacons.ready(now), beaconOffset
	p.packet = e.queue.pick(true, func(q *packet) bool {
		// The shortcut is for slots in which neither end has anything else to do.
		return q.to != 0 && owns(q.to, unicastSlots) || free && e.takesShortcut(q)
	})
	if p.packet != nil {
		p.packetOffset = e.net.unicastOffset(p.packet.to)
	} else if broadcast {
		p.packet, p.packetOffset = e.queue.pick(true, func(q *packet) bool { return q.to == 0 }), broadcastOffset
	}
	return p
}
