package tsch

import (
	"time"

	"github.com/tschd/tschd/radio"
)

const (
	// seenSize is the number of senders remembered. The one longest silent makes
	// room, so a full table shuts nobody out.
	seenSize = 256
	// seenAge outlasts a frame's retries, but not 256 new frames.
	seenAge = 20 * time.Second
)

// seenTable holds each sender's last sequence number, to spot a frame that is sent
// again because its ACK was lost.
type seenTable struct {
	n       int
	entries [seenSize]seenEntry
}

type seenEntry struct {
	from radio.EUI64
	at   radio.Instant
	seq  uint8
}

// repeats notes a frame, and reports whether it is the sender's last one again.
func (t *seenTable) repeats(from radio.EUI64, seq uint8, now radio.Instant) bool {
	oldest := 0
	for i := range t.n {
		e := &t.entries[i]
		if e.from == from {
			repeat := e.seq == seq && now.Sub(e.at) < seenAge
			e.seq, e.at = seq, now
			return repeat
		}
		if e.at < t.entries[oldest].at {
			oldest = i
		}
	}
	if t.n < seenSize {
		oldest = t.n
		t.n++
	}
	t.entries[oldest] = seenEntry{from, now, seq}
	return false
}
