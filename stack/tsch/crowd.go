package tsch

import (
	"math"

	"github.com/tschd/tschd/radio"
)

// maxCrowd bounds what a stream of corrupt frames can do to our own sending.
const maxCrowd = 64

// crowd estimates how many neighbours want a shared cell, by Rivest's rule for
// slotted ALOHA. If each sends with a chance of one in that many, the cell goes on
// carrying all that it can. With backoff alone, which does not hold back first
// attempts or broadcasts, 50 nodes that join at once block it for half an hour.
type crowd struct {
	contenders      float64
	collisions      float64       // the share of recent cells that held one
	calmAt, denseAt radio.Instant // when it was last not dense, and when last it had been for denseFor
	spilling        bool          // denseAt is within spillTime
	overflowed      bool          // a head has been spilling, and listens in its idle slots for good
}

// hear takes in a cell in which we listened.
func (c *crowd) hear(collision bool) {
	const memory = 256 // cells
	if c.collisions -= c.collisions / memory; collision {
		c.contenders = min(c.contenders+1/(math.E-2), maxCrowd)
		c.collisions += 1.0 / memory
	} else {
		c.contenders = max(c.contenders-1, 0)
	}
}

// dense reports whether the cells are near all that they can carry. At that limit a
// quarter of them hold collisions, so this is half way there.
func (c *crowd) dense() bool { return c.collisions > 0.12 }

// noteCrowd takes in a shared cell in which we listened. A head that finds them dense
// opens its idle slots, and says so at once.
func (e *Engine) noteCrowd(collision bool, now radio.Instant) {
	c := &e.crowd
	if c.hear(collision); !c.dense() {
		c.calmAt = now
	} else if now.Sub(c.calmAt) > denseFor {
		c.denseAt = now
	}
	if c.spilling = c.denseAt != 0 && now.Sub(c.denseAt) < spillTime; c.spilling && !c.overflowed && e.status.State == Leading {
		if c.overflowed = true; !e.net.Orchestra && e.listensWhenIdle() && e.beacons.period > 0 {
			e.beacons.start(e.beacons.metric, now)
		}
	}
}

// mayContend draws whether to use a shared cell. A head answers everybody, so it
// never holds back.
func (e *Engine) mayContend() bool {
	const harmless = 2
	return e.crowd.contenders <= harmless || e.status.State == Leading || e.rand.Float64()*e.crowd.contenders < 1
}
