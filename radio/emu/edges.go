package emu

import "github.com/tschd/tschd/radio"

// edgeQueue is the kernel's queue of edge events for the interrupt line.
type edgeQueue struct {
	board   *Board
	events  [16]edgeEvent
	head, n int
	missed  uint32
	waiting bool
}

type edgeEvent struct {
	stamp    radio.Instant
	readable Time
}

func (q *edgeQueue) clear() { *q = edgeQueue{board: q.board} }

func (q *edgeQueue) event(i int) *edgeEvent { return &q.events[(q.head+i)%len(q.events)] }

func (q *edgeQueue) pop() {
	q.head = (q.head + 1) % len(q.events)
	q.n--
}

// raise is the interrupt handler.
func (q *edgeQueue) raise() {
	h := &q.board.host
	if happens(h.rand, q.board.Faults.LoseEdge) {
		return
	}
	p, now := &h.profile, h.now()
	stamped := now.Add(p.stamp.draw(h.rand) + p.stampSpikes[0].draw(h.rand) + p.stampSpikes[1].draw(h.rand))
	e := edgeEvent{h.crystal.Reading(stamped), max(stamped, now.Add(p.readable.draw(h.rand)))}

	// A line has one timestamp slot, which the interrupt thread has yet to empty.
	if q.n > 0 && q.event(q.n-1).readable > now {
		last := q.event(q.n - 1)
		*last = edgeEvent{e.stamp, max(last.readable, stamped)}
		return
	}
	if q.n == len(q.events) {
		q.pop()
		q.missed++
	}
	q.n++
	*q.event(q.n - 1) = e
	if q.waiting && e.readable < h.wake.at {
		h.wake.Set(e.readable)
	}
}

func (q *edgeQueue) nextReadable() Time {
	if q.n == 0 {
		return Never
	}
	return q.event(0).readable
}

// Wait costs a wake-up if it blocks, and otherwise as much as a pin write: the
// profiles have no other figure for a short system call.
func (q *edgeQueue) Wait(deadline radio.Instant) (radio.Edge, error) {
	h := &q.board.host
	h.spend(h.profile.pinWrite.draw(h.rand))
	q.board.settle()
	for end := h.crystal.When(deadline); min(end, q.nextReadable()) > h.at; {
		q.waiting = true
		h.block(min(end, q.nextReadable()))
		q.waiting = false
		h.spend(h.wakeUp())
		q.board.settle()
	}
	if q.nextReadable() > h.at {
		return radio.Edge{}, radio.ErrTimeout
	}
	edge := radio.Edge{At: q.event(0).stamp, Missed: q.missed}
	q.pop()
	q.missed = 0
	return edge, nil
}

func (q *edgeQueue) High() (bool, error) {
	return q.board.read(&q.board.socket.Interrupt), nil
}
