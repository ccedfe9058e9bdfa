package node

import (
	"time"

	"github.com/tschd/tschd/radio"
	"github.com/tschd/tschd/stack/tsch"
)

const (
	// noPath is the join metric of a node that is about to leave. Stock motes too
	// leave a parent that sends it.
	noPath = 0xff
	// maxIncrease is how much deeper a node lets itself sink before it leaves. In a
	// cycle the metrics chase each other upwards, so this ends any.
	maxIncrease = 8

	maxNeighbours = 64
	// childMemory is how long a node that asked us for the time counts as a child.
	childMemory = 2 * time.Minute
)

// neighbour is a node whose beacons or keep-alives were heard.
type neighbour struct {
	addr    radio.EUI64
	metric  uint8
	beacons int
	heard   radio.Instant // its last beacon
	rssi    radio.DBm

	etx      float64 // attempts for each frame delivered; 0 until one was tried
	failures int     // frames in a row that went unanswered

	childUntil, shunnedUntil radio.Instant
}

// tree is a member's place in the time tree.
type tree struct {
	neighbours map[radio.EUI64]*neighbour
	parent     radio.EUI64
	metric     uint8 // ours: the parent's plus one
	lowest     uint8 // that it has been since joining; every descendant's is higher

	advertising bool
	advertised  uint8
	leaveAt     radio.Instant // zero unless the parent has no path

	holdMetric uint8
	holdUntil  radio.Instant
}

func (t *tree) join(e *tsch.Event, now radio.Instant) {
	t.parent, t.lowest = e.Peer, noPath
	t.hear(e, now)
	t.neighbours[e.Peer].failures = 0
}

func (t *tree) leave() {
	t.parent, t.metric, t.advertising, t.leaveAt = 0, 0, false, 0
	for _, nb := range t.neighbours {
		nb.beacons = 0
	}
}

// holdDown refuses, for a time, beacons from deeper than a metric.
func (t *tree) holdDown(metric uint8, until radio.Instant) {
	if metric > 0 {
		t.holdMetric, t.holdUntil = metric, until
	}
}

// admits reports whether a beacon may be joined: it must not be a descendant's.
func (t *tree) admits(e *tsch.Event, now radio.Instant) bool {
	metric := e.Beacon.JoinMetric
	if nb := t.neighbours[e.Peer]; nb != nil && now < nb.childUntil && metric > t.lowest {
		return false
	}
	return metric < noPath-1 && (now >= t.holdUntil || metric <= t.holdMetric)
}

func (t *tree) hasChildren(now radio.Instant, within time.Duration) bool {
	for _, nb := range t.neighbours {
		if nb.childUntil != 0 && now < nb.childUntil.Add(within) {
			return true
		}
	}
	return false
}

// entry returns a neighbour. In a full table the one longest silent makes room.
func (t *tree) entry(addr radio.EUI64) *neighbour {
	if nb := t.neighbours[addr]; nb != nil {
		return nb
	}
	if len(t.neighbours) >= maxNeighbours {
		var oldest *neighbour
		for _, nb := range t.neighbours {
			if nb.addr != t.parent && (oldest == nil || nb.heard < oldest.heard || nb.heard == oldest.heard && nb.addr < oldest.addr) {
				oldest = nb
			}
		}
		delete(t.neighbours, oldest.addr)
	}
	nb := &neighbour{addr: addr}
	t.neighbours[addr] = nb
	return nb
}

func (t *tree) hear(e *tsch.Event, now radio.Instant) {
	nb := t.entry(e.Peer)
	nb.metric, nb.heard, nb.rssi = e.Beacon.JoinMetric, now, e.RSSI
	nb.beacons++
	if e.Peer == t.parent {
		t.adopt(nb)
	}
}

func (t *tree) adopt(nb *neighbour) {
	t.parent, t.metric = nb.addr, min(nb.metric, noPath-1)+1
	t.lowest = min(t.lowest, t.metric)
}

func (t *tree) sent(e *tsch.Event) {
	nb := t.neighbours[e.Peer]
	if nb == nil {
		return
	}
	attempts := float64(e.Attempts)
	if nb.failures++; e.Acked {
		nb.failures, nb.rssi = 0, e.RSSI
	} else {
		attempts *= 2
	}
	if nb.etx == 0 {
		nb.etx = attempts
	}
	nb.etx += (attempts - nb.etx) / 8
}

// best returns the nearest neighbour to the head, other than the parent, that
// cannot be a descendant: it is above where we have ever been, or level with that
// and has a lower address.
func (t *tree) best(self radio.EUI64, now radio.Instant, fresh time.Duration) (best *neighbour) {
	for _, nb := range t.neighbours {
		feasible := nb.metric < t.lowest || nb.metric == t.lowest && nb.addr < self
		if nb.addr == t.parent || !feasible || nb.beacons == 0 || now.Sub(nb.heard) > fresh || now < nb.shunnedUntil {
			continue
		}
		if best == nil || nb.before(best) {
			best = nb
		}
	}
	return best
}

func (nb *neighbour) before(o *neighbour) bool {
	switch {
	case nb.metric != o.metric:
		return nb.metric < o.metric
	case nb.rssi != o.rssi:
		return nb.rssi > o.rssi
	}
	return nb.heard > o.heard || nb.heard == o.heard && nb.addr < o.addr
}
