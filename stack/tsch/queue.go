package tsch

import (
	"math/rand/v2"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/frame"
)

const (
	// QueueSize is the number of frames that can wait. It holds four datagrams
	// of the largest size.
	QueueSize = 64

	// The backoff exponents are the standard's defaults for TSCH.
	minExponent, maxExponent = 1, 7
)

// packet is a frame that waits. It is secured anew for each attempt, since the
// nonce holds the slot.
type packet struct {
	to     radio.EUI64 // 0 for broadcast
	queued radio.Instant
	urgent bool

	numbered bool // it has been on the air, with seq
	seq      uint8
	attempts uint8
	spills   uint8 // unanswered attempts in its receiver's own cell

	// The backoff belongs to the neighbour: all packets to one have the same.
	exponent uint8
	backoff  uint8 // shared cells to let pass

	payload Payload
}

func (p *packet) address() frame.Address {
	if p.to == 0 {
		return frame.Broadcast()
	}
	return frame.Extended(p.to)
}

// rank orders packets. One that has been tried stays first, or another could come
// between its attempts and hide from the receiver that it is a repeat.
func (p *packet) rank() int {
	switch {
	case p.numbered:
		return 2
	case p.urgent:
		return 1
	}
	return 0
}

// queue holds packets, the oldest first. A pointer to one lasts until the queue changes.
type queue struct {
	n       int
	packets [QueueSize]packet
}

// add reports whether a packet had to be dropped: p, or for an urgent p the newest
// that is not.
func (q *queue) add(p packet) (dropped bool) {
	if dropped = q.n == QueueSize; dropped {
		i := q.n - 1
		for i >= 0 && q.packets[i].rank() > 0 {
			i--
		}
		if !p.urgent || i < 0 {
			return true
		}
		q.delete(i)
	}
	if other := q.first(p.to); other != nil {
		p.exponent, p.backoff = other.exponent, other.backoff
	}
	q.packets[q.n] = p
	q.n++
	return dropped
}

// first returns the oldest packet to a neighbour, or nil.
func (q *queue) first(to radio.EUI64) *packet {
	for i := range q.n {
		if q.packets[i].to == to {
			return &q.packets[i]
		}
	}
	return nil
}

// pick returns the packet for a transmit cell, or nil. A shared cell counts
// towards the backoff of every packet that it fits.
func (q *queue) pick(shared bool, fits func(*packet) bool) (best *packet) {
	for i := range q.n {
		p := &q.packets[i]
		switch {
		case !fits(p):
		case shared && p.backoff > 0:
			p.backoff--
		case best == nil || p.rank() > best.rank():
			best = p
		}
	}
	return best
}

// backOff makes all packets to p's neighbour wait, longer after each failure.
func (q *queue) backOff(p *packet, least, most uint8, r *rand.Rand) {
	exponent := min(max(p.exponent, least)+1, most)
	q.setBackoff(p.to, exponent, uint8(r.IntN(1<<exponent)))
}

func (q *queue) setBackoff(to radio.EUI64, exponent, cells uint8) {
	for i := range q.n {
		if p := &q.packets[i]; p.to == to {
			p.exponent, p.backoff = exponent, cells
		}
	}
}

// remove takes p out, and lets the next packet to its neighbour start afresh.
func (q *queue) remove(p *packet) {
	q.setBackoff(p.to, 0, 0)
	for i := range q.n {
		if &q.packets[i] == p {
			q.delete(i)
			return
		}
	}
}

func (q *queue) delete(i int) {
	copy(q.packets[i:], q.packets[i+1:q.n])
	q.n--
}
