package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
)

// When the minimal schedule's one cell is crowded, each node also listens in a cell of its own,
// and senders try that first. Nothing says that a neighbour does: one in the same crowd is
// likely to, and a frame to any other only loses a moment.
const (
	spillAttempts = 4
	// denseFor is how long the crowd must last, since any few nodes that join at once make one.
	denseFor = 10 * time.Second
	// spillTime is how long the cells stay after that, as they are what ends the crowd.
	spillTime = 10 * time.Minute
)

// spills reports whether the nodes' own cells are in use.
func (e *Engine) spills() bool {
	return e.crowd.spilling && e.net.Spill && e.alias == 0 && e.schedule.n == 1 && e.schedule.size > 1
}

// spillSlot returns a node's place in the slotframe, and spillOffset its channel offset.
func (e *Engine) spillSlot(addr radio.EUI64) radio.ASN {
	s := &e.schedule
	return (radio.ASN(s.links[0].Slot) + 1 + place(addr, s.size-1)) % s.size
}

func (e *Engine) spillOffset(addr radio.EUI64) uint16 {
	return e.net.unicastOffset(radio.EUI64(radio.ASN(uint8(addr)) / max(1, e.schedule.size-1)))
}

func (e *Engine) takesSpill(p *packet) bool {
	return p.to != 0 && p.to != e.shortcut && p.attempts == 0 && p.spills < spillAttempts && e.spills()
}

// nextSpillSlot returns the first from e.next on that is ours, or that a frame waits for.
func (e *Engine) nextSpillSlot() radio.ASN {
	wait := slotsUntil(e.next, e.spillSlot(e.addr), e.schedule.size)
	for i := range e.queue.n {
		if p := &e.queue.packets[i]; e.takesSpill(p) {
			wait = min(wait, slotsUntil(e.next, e.spillSlot(p.to), e.schedule.size))
		}
	}
	return e.next + wait
}

// planIdle is for a slot that the minimal schedule has no cell in.
func (e *Engine) planIdle(asn radio.ASN) plan {
	owns := func(addr radio.EUI64) bool { return asn%e.schedule.size == e.spillSlot(addr) }
	p := plan{idle: true, listen: e.listensWhenIdle() || e.spills() && owns(e.addr), listenOffset: e.spillOffset(e.addr)}
	p.packet = e.queue.pick(true, func(q *packet) bool { return e.takesShortcut(q) || e.takesSpill(q) && owns(q.to) })
	if p.packet != nil {
		p.packetOffset = e.spillOffset(p.packet.to)
	}
	return p
}

// missedSpill notes an attempt that may have been to a neighbour that was not listening, and so
// is not held against the link.
func (e *Engine) missedSpill(p *packet) {
	var wait int
	if p.spills++; p.spills < spillAttempts {
		wait = e.rand.IntN(1 << p.spills)
	}
	e.queue.setBackoff(p.to, 0, uint8(wait))
}
