package rpl

import (
	"math/rand/v2"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/rpl/message"
)

// Bounds on a root's Trickle settings, as powers of two of a millisecond. No shared
// cell could carry more, and no node should be silent for longer.
const shortestInterval, longestInterval = 9, 23

// trickle is the timer of RFC 6206. Its zero value is stopped.
type trickle struct {
	least, most time.Duration
	redundancy  int // 0 never suppresses

	interval  time.Duration
	fire, end radio.Instant
	fired     bool
	heard     int // consistent DIOs, in this interval
	chatter   int // DIOs of any finite rank, in this interval
}

func (t *trickle) start(c *message.Config, now radio.Instant, r *rand.Rand) {
	power := func(n int) time.Duration { return time.Millisecond << max(shortestInterval, min(n, longestInterval)) }
	*t = trickle{least: power(int(c.IntervalMin)), most: power(int(c.IntervalMin) + int(c.Doublings)), redundancy: int(c.Redundancy)}
	t.begin(t.least, now, r)
}

func (t *trickle) running() bool { return t.interval > 0 }

func (t *trickle) begin(interval time.Duration, now radio.Instant, r *rand.Rand) {
	t.interval, t.fired, t.heard, t.chatter = interval, false, 0, 0
	t.fire, t.end = now.Add(between(r, interval/2, interval)), now.Add(interval)
}

// reset answers an inconsistency.
func (t *trickle) reset(now radio.Instant, r *rand.Rand) {
	if t.interval > t.least {
		t.begin(t.least, now, r)
	}
}

// due reports whether to transmit now.
func (t *trickle) due(now radio.Instant, r *rand.Rand) (due bool) {
	if !t.running() {
		return false
	}
	if !t.fired && now >= t.fire {
		t.fired, due = true, t.redundancy == 0 || t.heard < t.redundancy
	}
	if now >= t.end {
		t.begin(min(2*t.interval, t.most), now, r)
	}
	return due
}
