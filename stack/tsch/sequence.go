package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// seqTableSize is the number of neighbours remembered. The one longest silent
	// makes room, so a full table shuts nobody out.
	seqTableSize = 256
	// repeatAge is the longest gap after which a frame is still taken for a repeat.
	repeatAge = 20 * time.Second
)

// seqTable holds the last sequence number of each neighbour, in one direction.
type seqTable struct {
	n       int
	entries [seqTableSize]seqEntry
}

type seqEntry struct {
	peer radio.EUI64
	at   radio.Instant
	seq  uint8
}

// repeats notes a frame, and reports whether it is the sender's last one again,
// as when its ACK was lost.
func (t *seqTable) repeats(from radio.EUI64, seq uint8, now radio.Instant) bool {
	e, known := t.entry(from)
	repeat := known && e.seq == seq && now.Sub(e.at) < repeatAge
	*e = seqEntry{from, now, seq}
	return repeat
}

// number returns the sequence number of a new frame, which is first for an unknown
// receiver. Each has its own count: one for all could come round between two frames
// to a receiver, which would acknowledge the second and drop it as a repeat.
func (t *seqTable) number(to radio.EUI64, first uint8, now radio.Instant) uint8 {
	e, known := t.entry(to)
	if known {
		first = e.seq + 1
	}
	*e = seqEntry{to, now, first}
	return first
}

// entry returns a neighbour's entry, or the one to overwrite with it.
func (t *seqTable) entry(peer radio.EUI64) (e *seqEntry, known bool) {
	oldest := 0
	for i := range t.n {
		if t.entries[i].peer == peer {
			return &t.entries[i], true
		}
		if t.entries[i].at < t.entries[oldest].at {
			oldest = i
		}
	}
	if t.n < seqTableSize {
		oldest = t.n
		t.n++
	}
	return &t.entries[oldest], false
}
