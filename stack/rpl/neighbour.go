package rpl

import (
	"slices"
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/rpl/message"
)

const (
	maxNeighbours = 64

	// etxMemory is the number of frames that ETX is averaged over. A long one keeps
	// ranks steady, and a dead link is caught by its failures instead.
	etxMemory = 16
	// failedETX is what a frame that was never acknowledged counts as.
	failedETX = 10
	// measured is the number of frames after which an ETX is believed.
	measured = 3

	// childMemory is how long a node that sent through us counts as a child.
	childMemory = 2 * time.Minute
)

type neighbour struct {
	addr  radio.EUI64
	rank  message.Rank // in our version of the DODAG; infinite if it has none
	dtsn  uint8
	rssi  radio.DBm
	heard radio.Instant // anything at all

	etx      float64
	frames   int // that it is the mean of, up to etxMemory
	failures int // frames in a row that went unanswered
	tried    radio.Instant

	unanswered int // attempts in a row that are too few to count as a failure yet

	penalty int // added to the rank through it
	// quarantinedUntil keeps it from luring us from a parent that works.
	quarantinedUntil radio.Instant

	childUntil  radio.Instant // it has lately sent through us
	betterSince radio.Instant // since when it has been better than the parent; zero if it is not
	correctAt   radio.Instant // when it may next be told our rank
}

// guessETX stands in for a measurement. Links fall off over the last 15 dB above
// the chips' sensitivity.
func guessETX(rssi radio.DBm) float64 {
	const strong, weak = -80, -95
	return 1.25 + 2.75*max(0, min(float64(strong-int(rssi))/(strong-weak), 1))
}

func (n *neighbour) hear(now radio.Instant, rssi radio.DBm) {
	n.heard, n.rssi = now, rssi
	if n.frames == 0 {
		n.etx = guessETX(rssi)
	}
}

// sent averages in a frame's attempts. The guess counts as two frames.
func (n *neighbour) sent(now radio.Instant, attempts int, acked bool) {
	if n.failures++; acked {
		n.failures = 0
	} else {
		attempts = failedETX
	}
	n.tried, n.frames = now, min(n.frames+1, etxMemory)
	n.etx += (float64(attempts) - n.etx) / float64(min(n.frames+2, etxMemory))
}

// failing reports whether the link is down. While a neighbour is still heard, lost
// frames are more likely collisions, which changing parents would only add to.
func (n *neighbour) failing(now radio.Instant) bool {
	const silence = 15 * time.Second
	return n.failures >= 4 || n.failures >= 2 && now.Sub(n.heard) > silence
}

type neighbours []*neighbour

func (t neighbours) find(addr radio.EUI64) *neighbour {
	if i := slices.IndexFunc(t, func(n *neighbour) bool { return n.addr == addr }); i >= 0 {
		return t[i]
	}
	return nil
}

// entry finds or adds a neighbour. In a full table the one of highest rank makes
// room, the longest silent of equals, so a better parent can always get in.
func (t *neighbours) entry(addr radio.EUI64, keep *neighbour) *neighbour {
	if n := t.find(addr); n != nil {
		return n
	}
	fresh := &neighbour{addr: addr, rank: message.InfiniteRank}
	if len(*t) < maxNeighbours {
		*t = append(*t, fresh)
		return fresh
	}
	worst := -1
	for i, n := range *t {
		if n != keep && (worst < 0 || n.rank > (*t)[worst].rank || n.rank == (*t)[worst].rank && n.heard < (*t)[worst].heard) {
			worst = i
		}
	}
	(*t)[worst] = fresh
	return fresh
}

func (t neighbours) forgetRanks() {
	for _, n := range t {
		n.rank, n.betterSince = message.InfiniteRank, 0
	}
}
